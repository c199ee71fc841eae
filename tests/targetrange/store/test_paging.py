import json

from targetrange.store.paging import MOST_EXAMINED, newest_ids


def test_a_filter_finds_each_match_once_and_reads_a_bounded_stretch_at_a_time(client):
    count, matches = 2 * MOST_EXAMINED + 300, [1, 2, 3, 250, 251, 300, 301]
    client.zadd("index", {str(number): number for number in range(1, count + 1)})
    for number in [*matches, 4, count]:
        client.hset(str(number), "labels", json.dumps({"a": str(number in matches)}))
    for limit in (1, 3, 7, 8):
        pages, cursor = [], None
        while cursor or not pages:
            ids, cursor = newest_ids(client, "index", limit, cursor, [("a", "True")])
            pages.append(ids)
        assert [int(each) for page in pages for each in page] == matches[::-1]
        assert pages[0] == []
        assert max(map(len, pages)) <= limit
