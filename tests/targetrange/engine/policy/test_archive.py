import io
import json
import zipfile
from pathlib import Path

import numpy as np
import pytest

from api_schemas.allocation import State
from targetrange.engine.policy.archive import FORMAT_VERSION, PolicyFileError, pack, unpack
from targetrange.engine.policy.solved import SolvedPolicy
from tests.targetrange.engine.support import METHODS, predictable, solved

SAMPLES = Path(__file__).parent / "samples"
STATE = State(
    step=2,
    wealth=1.01,
    holdings={"stocks": 0.26},
    predictors={"bonds": 0.0, "stocks": 0.02, "signal": 1.0},
)


@pytest.fixture(scope="module", params=METHODS)
def policy(request):
    return solved(predictable(solver__method=request.param))


def test_a_policy_comes_back_whole(policy):
    data = policy.to_bytes()
    loaded = SolvedPolicy.from_bytes(data)
    assert loaded.summary.model_dump() == policy.summary.model_dump()
    assert loaded.allocate(STATE, "p") == policy.allocate(STATE, "p")
    assert loaded.to_bytes() == data


def test_ordinary_tools_can_open_the_file(policy):
    data = io.BytesIO(policy.to_bytes())
    assert json.loads(zipfile.ZipFile(data).read("policy.json"))["format_version"] == FORMAT_VERSION
    data.seek(0)
    assert np.load(data)["mandate.portfolios.weights"].shape == (15, 2)


def test_any_changed_or_missing_byte_is_noticed(policy):
    data = policy.to_bytes()
    for position in [0, -70, -1, *np.random.default_rng(0).integers(len(data), size=40)]:
        flipped = bytearray(data)
        flipped[position] ^= 1
        for broken in (bytes(flipped), data[:position]):
            with pytest.raises(PolicyFileError, match=r"damaged|not a policy"):
                SolvedPolicy.from_bytes(broken)


def test_arrays_that_do_not_fit_together_are_refused_despite_a_good_checksum(policy):
    header, arrays = unpack(policy.to_bytes())
    for name, array in arrays.items():
        for axis in np.flatnonzero(array.shape):
            with pytest.raises(PolicyFileError, match="damaged"):
                SolvedPolicy.from_bytes(pack(header, arrays | {name: np.delete(array, 0, axis)}))


def test_chart_data_of_the_wrong_shape_is_refused(policy):
    header, arrays = unpack(policy.to_bytes())
    header["profile"]["fan"]["0.5"].pop()
    with pytest.raises(PolicyFileError, match="fan"):
        SolvedPolicy.from_bytes(pack(header, arrays))


def test_a_newer_format_asks_for_an_upgrade(policy):
    header, arrays = unpack(policy.to_bytes())
    with pytest.raises(PolicyFileError, match="Upgrade"):
        SolvedPolicy.from_bytes(pack(header | {"format_version": FORMAT_VERSION + 1}, arrays))


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
@pytest.mark.parametrize("method", METHODS)
def test_a_stored_sample_of_each_format_still_gives_its_answers(version, method):
    sample = SAMPLES / f"format{version}-{method}.zip"
    stored = SolvedPolicy.from_bytes(sample.read_bytes())
    for exchange in json.loads(sample.with_suffix(".json").read_text()):
        answer = stored.allocate(State(**exchange["state"]), "p")
        assert answer.weights == pytest.approx(exchange["weights"])
        assert answer.value == pytest.approx(exchange["value"], rel=1e-5)
