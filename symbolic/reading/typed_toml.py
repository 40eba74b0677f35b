"""TOML as people type and paste it. Valid TOML is never changed; the rest is mended where that is safe."""

import re
import tomllib
from decimal import Decimal

from symbolic import limits
from symbolic.errors import InputError

_TOKEN = re.compile(
    r"""(?P<comment>\#[^\n]*)
    |(?P<string>\"\"\"(?:[^"\\]|\\.|"(?!""))*+(?:"{3,5})?|'''(?:[^']|'(?!''))*+(?:'{3,5})?
        |"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')
    |(?P<curly>["“”„«][^"“”»\n]*+["“”»]|['‘’‚][^'‘’\n]*+['‘’])
    |(?P<unclosed>["'“”„«‘’‚][^\n]*)
    |(?P<bare>[^\#"'“”„«‘’‚]+)""",
    re.VERBOSE | re.DOTALL,
)
_MENDS = (
    (r"[\u200b-\u200f\u2060\ufeff]", ""),
    (r"[^\S\n\t]", " "),
    (r"(?m)^[ \t]*+```\w*+[ \t]*+$", ""),
    (r"[−–](?=\d)", "-"),
    (r"(?<==)([ \t]*+)(True|False|TRUE|FALSE)\b", lambda match: match[1] + match[2].lower()),
)
_ARROW_KEY = re.compile(r"(?m)(?<=\n)([ \t]*+)((?=[^=\n]*(?:[-−–]>|→))[^=\n\[\]{}\\]++)=")
_FOREIGN_KEY = re.compile(r"(?<![\w\u0300-\u036f-])([\w\u0300-\u036f-]++)(?=[ \t]*+[=.\]])")
_HINTS = (
    (r"=\s*[-+]?\d+,\d+\s*(#.*)?$", "write decimals with a point"),
    (r"=\s*[\d.]+\s*%", "write 5% as 0.05"),
    (r"=\s*[-+]?(\.\d|\d+\.(?!\d))", "a decimal point needs a digit on each side, as in 0.5"),
    (r'=\s*"[^"]*\\', "text with backslashes goes in 'single quotes'"),
    (
        r'^(?!"[^"]*"\s*=)[^=]*(->|→)',
        'write a transition as "healthy -> sick" = ..., with quotes around the whole',
    ),
    (r"^\s*[\w-]+\s*:", "write key = value, with = and not a colon"),
    (r"^\s*[\w-]+ +[\w -]+=", "a key with spaces needs quotes; in a name, use _ instead"),
    (r"=\s*(?!true|false)[^\s\"'\[{#][^\"'\[{]*$", 'a formula or text needs "quotes"'),
)


def without_comments(text: str) -> str:
    return _TOKEN.sub(lambda match: "" if match["comment"] else match[0], text)


def parse_toml(text: str) -> dict[str, object]:
    """The document, with its decimals kept exact."""
    _check_nesting(text)
    if swallowed := re.search(r'(?m)^[ \t]*+latex[ \t]*+=[ \t]*+"(?:[^"\\\n]|\\\\)*+(\\[bfnrt][a-z]+)', text):
        line = text.count("\n", 0, swallowed.start(1)) + 1
        raise InputError(
            f"line {line}: {swallowed[1]} loses its backslash here; put LaTeX in 'single quotes'"
        )
    try:
        try:
            return tomllib.loads(text, parse_float=Decimal)
        except tomllib.TOMLDecodeError:
            mended = _TOKEN.sub(_mended, f"\n{text}")[1:]
            return tomllib.loads(mended, parse_float=Decimal)
    except tomllib.TOMLDecodeError as error:
        raise InputError(_refusal(str(error), text, mended)) from None
    except (ValueError, ArithmeticError):
        raise InputError(f"a number is beyond the limit of 1e{limits.MAGNITUDE_DIGITS}") from None


def _check_nesting(text: str) -> None:
    bare = _TOKEN.sub(lambda match: match["bare"] or "k", text)
    depth = deepest = 0
    for bracket in re.findall(r"[\[\]{}]", bare):
        depth = depth + 1 if bracket in "[{" else max(depth - 1, 0)
        deepest = max(deepest, depth)
    dotted = max(part.count(".") for part in re.split(r"[=,\n]", bare))
    if max(deepest, dotted) > limits.TOML_NESTING:
        raise InputError(f"the file is nested deeper than the limit of {limits.TOML_NESTING}")


def _mended(match: re.Match[str]) -> str:
    text = match[0]
    if match["curly"]:
        quote = "'" if text[0] in "'‘’‚" else '"'
        return quote + text[1:-1] + quote
    if not match["bare"]:
        return text
    for pattern, replacement in _MENDS:
        text = re.sub(pattern, replacement, text)
    lines = re.split(r"(?=\n)", text)
    for k, line in enumerate(lines):
        lines[k], arrows = _ARROW_KEY.subn(lambda key: f'{key[1]}"{key[2].strip()}" =', line)
        if not arrows:
            lines[k] = _FOREIGN_KEY.sub(lambda key: key[1] if key[1].isascii() else f'"{key[1]}"', line)
    return "".join(lines)


def _refusal(message: str, text: str, mended: str) -> str:
    """A message for tomllib's error, with the line and the likely mistake."""
    cause, _, place = message.rpartition(" (at ")
    number = int(stated[1]) if (stated := re.match(r"line (\d+)", place)) else text.rstrip().count("\n") + 1
    shown, line = (version.split("\n")[number - 1].strip()[:200] for version in (text, mended))
    if re.match(r"Cannot (overwrite|declare|mutate)|Duplicate", cause):
        hint = "this key or table is given twice"
    elif cause.startswith("Illegal character") and line.count('"') % 2:
        hint = 'a quote is not closed; text over several lines goes in """triple quotes"""'
    else:
        hint = next(
            (hint for pattern, hint in _HINTS if re.search(pattern, line)), cause[:1].lower() + cause[1:]
        )
    return f"line {number} is not valid TOML, {shown[:100]!r}: {hint}"
