"""A text as people's editors save it, and bytes as a fault leaves them."""

import codecs
import random
import re

from tests.fuzzing import EFFORT

SAVED = {
    "byte order mark": lambda text: text.encode("utf-8-sig"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "UTF-16 LE": lambda text: codecs.BOM_UTF16_LE + text.encode("utf-16-le"),
    "UTF-16 BE": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "UTF-16 unmarked": lambda text: text.encode("utf-16-le"),
    "Windows-1252": lambda text: text.encode("cp1252"),
    "stray blanks": lambda text: ("\n " + text.replace("\n", " \t\n\n ")).encode(),
}
SCRAPS = [b"", b"null", b"[]", b"{}", b'"', b"-1", b"1e999", b"nan", b"9" * 400, b"true", b"\n", b"\0", b"\xff"]


def mangled(data, count):
    chance, tokens = random.Random(0), re.findall(rb"[\w.]+|\W", data)
    for _ in range(count * EFFORT):
        spoiled = tokens[:]
        for _ in range(chance.randint(1, 2)):
            spoiled[chance.randrange(len(tokens))] = chance.choice(chance.choice([tokens, SCRAPS]))
        yield b"".join(spoiled)
