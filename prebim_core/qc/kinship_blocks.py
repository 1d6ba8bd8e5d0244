"""Into how many jobs the search for relatives is split. The workflow imports this, so it imports nothing."""

PAIRS_A_BLOCK = 10**8  # about ten seconds of one processor
MOST_BLOCKS = 128


def n_blocks(n_samples: int) -> int:
    return max(1, min(-(-n_samples * (n_samples - 1) // (2 * PAIRS_A_BLOCK)), MOST_BLOCKS))
