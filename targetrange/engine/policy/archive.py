"""The container in which a policy is stored and exported.

An uncompressed zip archive of `policy.json` and one `.npy` file per array, whose comment is the
SHA-256 of every byte before it. Any zip tool and `numpy.load` can open it.
"""

import hashlib
import io
import json
import math
import zipfile
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

FORMAT_VERSION = 4
"""`migration` brings the header of any earlier version up to this one."""
_FORMAT = "targetrange-policy"
_HEADER = "policy.json"
_DIGEST_LENGTH = 64


class PolicyFileError(ValueError):
    """The bytes are not a policy that this release can read."""

    @classmethod
    def damaged(cls, reason: object) -> "PolicyFileError":
        return cls(f"The policy file is damaged ({reason}). Export it again.")


def pack(header: Mapping[str, Any], arrays: Mapping[str, NDArray[Any]]) -> bytes:
    """Return the file that holds a JSON header and arrays of floats, by name."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        labelled = {"format": _FORMAT, "format_version": FORMAT_VERSION, **header}
        archive.writestr(zipfile.ZipInfo(_HEADER), json.dumps(labelled, allow_nan=False))
        for name, array in arrays.items():
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w") as member:
                np.lib.format.write_array(member, np.ascontiguousarray(array), (1, 0), False)
        archive.comment = bytes(_DIGEST_LENGTH)
    with buffer.getbuffer() as view:
        view[-_DIGEST_LENGTH:] = _digest(view)
    return buffer.getvalue()


def unpack(data: bytes) -> tuple[dict[str, Any], dict[str, NDArray[Any]]]:
    """Return the header and the arrays of a file, or raise `PolicyFileError`."""
    if not data.startswith(b"PK\x03\x04") or data[30 : 30 + len(_HEADER)] != _HEADER.encode():
        raise PolicyFileError("This is not a policy file. Send one as the export route gave it.")
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = archive.infolist()
            if sum(member.file_size for member in members) > len(data) or any(
                member.compress_type != zipfile.ZIP_STORED for member in members
            ):
                raise PolicyFileError.damaged("it was packed again")
            header = _decoded(archive.read(_HEADER))
            _check_version(header)
            if data[-_DIGEST_LENGTH:] != _digest(memoryview(data)):
                raise PolicyFileError.damaged("its checksum does not match")
            return header, {
                member.filename.removesuffix(".npy"): _array(archive.read(member))
                for member in members
                if member.filename != _HEADER
            }
    except PolicyFileError:
        raise
    except Exception as error:  # zipfile and NumPy raise a dozen kinds for broken bytes.
        raise PolicyFileError.damaged("it is cut short or altered") from error


def _decoded(header: bytes) -> Any:
    # Decoded, `[],` takes twenty times its bytes. No spec that can be solved comes near these.
    if header.count(b"[") + header.count(b"{") > 5_000_000 or header.count(b",") > 30_000_000:
        raise PolicyFileError.damaged("its header is far too large")
    return json.loads(header)


def _digest(whole: memoryview) -> bytes:
    return hashlib.sha256(whole[:-_DIGEST_LENGTH]).hexdigest().encode()


def _check_version(header: Any) -> None:
    version = header["format_version"]
    if header["format"] != _FORMAT or type(version) is not int or version < 1:
        raise PolicyFileError.damaged("it names no known format")
    if version > FORMAT_VERSION:
        raise PolicyFileError(
            f"This policy has format version {version}, and this release reads up to "
            f"{FORMAT_VERSION}. Upgrade targetrange to open it."
        )


def _array(data: bytes) -> NDArray[Any]:
    """Read a `.npy` file. Unlike `numpy.load`, allocate no more than the bytes that it has."""
    stream = io.BytesIO(data)
    np.lib.format.read_magic(stream)
    shape, by_columns, dtype = np.lib.format.read_array_header_1_0(stream)
    if by_columns or dtype.kind != "f":
        raise ValueError("not an array of floats in row order")
    numbers = np.frombuffer(data, dtype, math.prod(shape), stream.tell())
    return numbers.reshape(shape).astype(dtype.newbyteorder("="))
