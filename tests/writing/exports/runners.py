"""Exported files, run by gcc, Rscript and LibreOffice. Each run gives a value, or the cause for which there is none."""

import ctypes
import json
import math
import re
import subprocess
import zipfile
from xml.sax.saxutils import escape

from python_calamine import CalamineWorkbook

WARNINGS = ["-std=c99", "-Wall", "-Wextra", "-pedantic", "-Werror"]


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=600, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def c_self_test(path):
    run("gcc", *WARNINGS, "-O1", "-DTHIELE_TEST", "-xc", path, "-lm", "-o", path.with_suffix(".test"))
    return run(path.with_suffix(".test"))


class C:
    """The functions of a file, with the arguments that it declares for them."""

    def __init__(self, path):
        run("gcc", *WARNINGS, "-shared", "-fPIC", "-xc", path, "-lm", "-o", path.with_suffix(".so"))
        self.library = ctypes.CDLL(str(path.with_suffix(".so")))
        declared = re.findall(r"^double (\w+)\(([^)]*)\);", path.read_text(encoding="utf-8"), re.MULTILINE)
        self.arguments = {name: re.findall(r"(\w+),", listed) for name, listed in declared}

    def __call__(self, name, point):
        function, cause = getattr(self.library, name), ctypes.c_char_p(b"not reset")
        function.restype = ctypes.c_double
        given = [point[key] for key in self.arguments[name]]
        typed = (own.encode() if isinstance(own, str) else ctypes.c_double(own) for own in given)
        value = function(*typed, ctypes.byref(cause))
        assert math.isnan(value) == (cause.value is not None)
        return cause.value.decode() if cause.value else value


def _in_r(value):
    return json.dumps(value) if isinstance(value, str) else repr(float(value)).replace("inf", "Inf")


def r_values(jobs, folder):
    """For each job of a file, a function and points: its values in one call, and its warnings. Runs each self-test."""
    lines = ["files <- list()"]
    for path in dict.fromkeys(path for path, *_ in jobs):
        own = f"files[[{json.dumps(str(path))}]]"
        lines.append(f"{own} <- new.env(); sys.source({json.dumps(str(path))}, {own})")
        lines.append(f"invisible(capture.output({own}$thiele_test()))")
    for path, name, points in jobs:
        columns = ", ".join(
            f"`{key}` = c({', '.join(_in_r(point[key]) for point in points)})" for key in points[0]
        )
        lines.append(f"""
            f <- files[[{json.dumps(str(path))}]]${name}; given <- list({columns}); said <- character()
            value <- withCallingHandlers(do.call(f, given[names(given) %in% names(formals(f))]), warning =
                function(w) {{ said <<- c(said, conditionMessage(w)); invokeRestart("muffleWarning") }})
            cat(sprintf("%.17g", rep_len(value, {len(points)})), "|", paste(said, collapse = "; "), "\\n")""")
    (folder / "jobs.R").write_text("\n".join(lines), encoding="utf-8")
    answers = (line.partition("|") for line in run("Rscript", "--vanilla", folder / "jobs.R").splitlines())
    return [
        [said.strip() if own == "NA" else float(own) for own in values.split()] for values, _, said in answers
    ]


def with_inputs(source, target, point):
    """A copy of a workbook with other inputs, and without stored values, so that all must be calculated."""
    with (
        zipfile.ZipFile(source) as old,
        zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as new,
    ):
        cells = dict(
            re.findall(
                r'<definedName name="(\w+)">\'?Inputs\'?!\$B\$(\d+)<', old.read("xl/workbook.xml").decode()
            )
        )
        for part in old.namelist():
            xml = old.read(part).decode()
            if part.startswith("xl/worksheets/sheet"):
                xml = re.sub(r'(?: t="\w+")?(><f>[^<]*</f>)<v>[^<]*</v>', r"\1", xml)
            for name, value in point.items() if part == "xl/worksheets/sheet1.xml" else ():
                if row := cells.get(name) or cells.get(f"{name}_"):
                    typed = "oo" if value == math.inf else value
                    inline = f' t="inlineStr"><is><t>{escape(str(typed))}</t></is>'
                    content = inline if isinstance(typed, str) else f"><v>{typed!r}</v>"
                    before, after = re.split(f'<c r="B{row}".*?</c>', xml)
                    xml = f'{before}<c r="B{row}"{content}</c>{after}'
            new.writestr(part, xml)
    return target


def recalculated(paths, folder):
    """All in one run of LibreOffice, with a profile of its own."""
    profile = f"-env:UserInstallation={(folder / 'profile').as_uri()}"
    run("soffice", profile, "--headless", "--convert-to", "xlsx", "--outdir", folder / "recalculated", *paths)
    return [folder / "recalculated" / path.name for path in paths]


def rows(path, sheet):
    return CalamineWorkbook.from_path(str(path)).get_sheet_by_name(sheet).to_python(skip_empty_area=False)


def results(path):
    """By the labels of the sheet Inputs."""
    return {label: cause if value == "" else value for label, value, cause, *_ in rows(path, "Inputs")}
