from exchange import clock
from exchange.ids import first_id_at, new_id


def test_ids_made_in_one_instant_are_distinct_and_keep_their_order(wait):
    ids = [new_id() for _ in range(10_000)]

    assert ids == sorted(set(ids))
    assert {made.version for made in ids} == {7}


def test_an_id_sorts_by_the_time_it_was_made(wait):
    wait(10)
    before, made = first_id_at(clock.now()), new_id()
    wait(0.003)

    assert before < made < first_id_at(clock.now()) < new_id()
