"""Set FPL_FUZZ to 20, say, and each test marked `fuzz` tries 20 times as many inputs, starting with its usual ones."""

import os
import random
import re

EFFORT = int(os.environ.get("FPL_FUZZ", 1))
SCRAPS = [b"", b"null", b"[]", b"{}", b'"', b"-1", b"1e999", b"nan", b"9" * 400, b"true", b"\n", b"\0", b"\xff"]


def mangled(data, count):
    """Copies in which a word or two is replaced, by another or by a scrap."""
    chance, tokens = random.Random(0), re.findall(rb"[\w.]+|\W", data)
    for _ in range(count * EFFORT):
        spoiled = tokens[:]
        for _ in range(chance.randint(1, 2)):
            spoiled[chance.randrange(len(tokens))] = chance.choice(chance.choice([tokens, SCRAPS]))
        yield b"".join(spoiled)
