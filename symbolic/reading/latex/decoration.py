"""What only dresses a formula: colours, boxes, braces with labels, bold type. It is taken off as text.

Whatever goes leaves as many `UNSEEN` characters, so that a message can still give its place.
"""

import re

from symbolic.reading.latex.tex_source import after_blanks, group_end, optional_argument, required_argument

UNSEEN = "\u2060"

# Commands that go with this many arguments, after any optional one.
_DROPPED = {
    **dict.fromkeys(("color", "vspace", "intertext", "shortintertext", "noalign", "footnote", "index"), 1),
    **dict.fromkeys(("setlength", "addtocounter", "colorlet"), 2),
    **dict.fromkeys(("tiny", "scriptsize", "footnotesize", "small", "normalsize", "large", "Large"), 0),
    **dict.fromkeys(("LARGE", "huge", "boldmath", "protect", "relax", "xspace", "qedhere", "qed"), 0),
    **dict.fromkeys(("scriptscriptstyle", "displaybreak", "hline", "centering", "mathnormal"), 0),
    **dict.fromkeys(("pounds", "euro", "textdollar", "textsterling", "texteuro"), 0),
}

# Commands whose last argument stays, after this many others. These leave no trace of a group in print.
_TINTS = {"textcolor": 1, "mathcolor": 1, "alert": 0, "hl": 0, "ensuremath": 0, "mathrel": 0, "mathbin": 0}
_TINTS |= dict.fromkeys(
    ("lefteqn", "shoveleft", "shoveright", "mathclap", "mathllap", "mathrlap", "smash"), 0
)
# These show the group.
_FRAMES = {"boxed": 0, "Aboxed": 0, "fbox": 0, "framebox": 0, "colorbox": 1, "fcolorbox": 2, "bbox": 0}
_FRAMES |= {"scalebox": 1, "resizebox": 2, "mathord": 0}
_LABELLED = {"underbrace": "_", "overbrace": "^", "underbracket": "_", "overbracket": "^"}
_BOLD = ("mathbf", "bm", "boldsymbol", "pmb", "bf")

_COMMAND = re.compile(r"\\([A-Za-z]+|.)", re.DOTALL)
_SCRIPT = re.compile(r"\s*[_^]")
_LOOK_BACK = 80  # characters searched for the start of a subscript, so that the work stays linear


def undecorated(text: str) -> str:
    """The same formula without its decoration, and as long as it was."""
    page = _Eraser(text)
    for match in _COMMAND.finditer(text):
        name, start = match[1], match.start()
        if page.characters[start] == UNSEEN:
            continue
        if name in _DROPPED:
            page.erase(start, page.after_arguments(match.end(), _DROPPED[name]))
        elif name in _TINTS or name in _FRAMES:
            page.unwrap(start, page.after_arguments(match.end(), (_TINTS | _FRAMES)[name]), name in _TINTS)
        elif name in _LABELLED:
            page.unlabel(start, match.end(), _LABELLED[name])
        elif name in _BOLD and not page.is_bold_symbol(start, match.end()):
            page.erase(start, after_blanks(text, match.end()))
    return "".join(page.characters)


class _Eraser:
    """A formula's characters, of which stretches are overwritten with `UNSEEN`."""

    def __init__(self, text: str) -> None:
        self.text, self.characters = text, list(text)

    def erase(self, start: int, end: int) -> None:
        self.characters[start:end] = [
            character if character == "\n" else UNSEEN for character in self.text[start:end]
        ]

    def after_arguments(self, place: int, count: int) -> int:
        if count or self.text.startswith("[", place):
            start = place + 1 if self.text.startswith("*{", place) else place
            place = optional_argument(self.text, start)[1]
        for _ in range(count):
            place = (required_argument(self.text, place) or ("", place))[1]
        return place

    def unwrap(self, start: int, content: int, loses_braces: bool) -> None:
        """Leave the argument at `content`. It keeps its braces where it is a script, or has one."""
        content = after_blanks(self.text, content)
        end = group_end(self.text, content) if self.text.startswith("{", content) else None
        self.erase(start, content)
        if end is None:
            return
        if re.fullmatch(r"\s*\$[^$]*\$\s*", inside := self.text[content + 1 : end - 1]):
            for dollar in (inside.index("$"), inside.rindex("$")):
                self.erase(content + 1 + dollar, content + 2 + dollar)
        is_scripted = self.text[:start].rstrip().endswith(("_", "^")) or _SCRIPT.match(self.text, end)
        if loses_braces and not is_scripted:
            self.erase(content, content + 1)
            self.erase(end - 1, end)

    def unlabel(self, start: int, content: int, script: str) -> None:
        r"""Take off a brace such as \underbrace, and the label that is its `script`."""
        self.erase(start, content)
        end = after_blanks(self.text, self.after_arguments(content, 1))
        if self.text.startswith(script, end):
            label = required_argument(self.text, end + 1)
            label_end = end if label is None else label[1]
            if label is not None and label[0].startswith("\\") and self.text.startswith("{", label_end):
                label_end = group_end(self.text, label_end) or label_end  # as in _\text{...}
            self.erase(end, label_end)

    def is_bold_symbol(self, start: int, end: int) -> bool:
        """Whether bold type makes another symbol: a matrix, the indicator 1 or an operator. Not so in a subscript."""
        argument = required_argument(self.text, end)
        if argument is None or not re.fullmatch(r"[A-Za-z1]|\\[A-Za-z]+", argument[0].strip()):
            return False
        return argument[0].strip() not in "xy" or not self._is_in_subscript(start)

    def _is_in_subscript(self, place: int) -> bool:
        depth = 0
        for index in reversed(range(max(0, place - _LOOK_BACK), place)):
            depth += (self.text[index] == "}") - (self.text[index] == "{")
            if depth < 0 and self.text[index] == "{" and self.text[:index].rstrip().endswith("_"):
                return True
            depth = max(depth, 0)
        return self.text[:place].rstrip().endswith("_")
