"""Condition and token ids, as Gnosis ConditionalTokens derives them."""

from exchange.evm import Address, Hash, from_hex, keccak, to_hex, word

# The field of the alt_bn128 curve, y² = x³ + 3.
_FIELD = 21888242871839275222246405745257275088696311157297823662689037894645226208583


def condition_hash(oracle: Address, question_id: Hash, slot_count: int) -> Hash:
    return to_hex(keccak(from_hex(oracle) + word(question_id) + word(slot_count)))


def token_id(collateral: Address, condition: Hash, index_set: int) -> str:
    """The ERC-1155 id, in decimal, of the token that pays if any slot in `index_set` wins."""
    return str(int.from_bytes(keccak(from_hex(collateral) + word(_collection_id(condition, index_set)))))


def partition(slot_count: int, yes_slot: int | None = None) -> list[int]:
    """A market's outcomes as sets of slots: one slot each, or one slot against all the others."""
    if yes_slot is None:
        return [1 << slot for slot in range(slot_count)]
    return [1 << yes_slot, (1 << slot_count) - 1 - (1 << yes_slot)]


def _collection_id(condition: Hash, index_set: int) -> int:
    """The first curve point after the hash: its x, with the hash's top bit as the parity of its y."""
    digest = int.from_bytes(keccak(word(condition) + word(index_set)))
    x = (digest + 1) % _FIELD
    while pow(x**3 + 3, (_FIELD - 1) // 2, _FIELD) != 1:
        x = (x + 1) % _FIELD
    return x | (digest >> 255) << 254
