import pytest

from walras.errors import InputError
from walras.formats.measurements import read_measurements
from walras.formats.tables import read_table

CLEAN = "workload,cpu,memory_mib,performance,note\nweb,0.5,1024,1234.5,café\ndb,2,512,-0.25,\n"
EXPECTED = [("web", {"cpu": 0.5, "memory": 2**30}, 1234.5), ("db", {"cpu": 2, "memory": 2**29}, -0.25)]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")

SAVED_AS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "a code page in a note": CLEAN.encode("cp1252"),
    "Windows lines": CLEAN.replace("\n", "\r\n"),
    "old Mac lines": CLEAN.replace("\n", "\r"),
    "decimal commas": GERMAN,
    "grouped decimal commas": GERMAN.replace("1234,5", "1.234,5").replace("1024", "1\u202f024"),
    "grouped decimal points": CLEAN.replace("1234.5", '"1,234.5"').replace("1024", '"1,024"'),
    "Excel's sep line": "sep=;\n" + GERMAN,
    "tabs": CLEAN.replace(",", "\t"),
    "padding": CLEAN.replace(",", " , ").replace("web", '"web"'),
    "aligned with spaces": "WORKLOAD  CPU MEMORY PERFORMANCE\nweb  500m  1Gi  1234.5\ndb  2  512Mi  -0.25\n",
    "column names in prose": CLEAN.replace("workload,cpu,memory_mib", "Workload,CPU,Memory (MiB)"),
    "title, comment and blank rows": 'Performance, "March\n\n' + CLEAN.replace("\ndb", "\n,,,,\n# old\n\ndb"),
    "joined files": CLEAN.replace("\ndb", "\n\ufeff" + CLEAN.partition("\n")[0] + "\ndb"),
    "index column": "," + CLEAN.replace("\nweb", "\n0,web").replace("\ndb", "\n1,db"),
    "reversed columns": "\n".join(",".join(line.split(",")[::-1]) for line in CLEAN.splitlines()),
    "typographic minus": CLEAN.replace("-", "\u2212"),
    "colour codes": CLEAN.replace("web", "\x1b[1;32mweb\x1b[0m"),
    "from Grafana": 'sep=,\n"Time","workload","cpu","memory","Value"\n'
    "2026-01-05 10:00:00,web,0.5,1 GiB,1234.5\n"
    "2026-01-05 10:05:00,web,0.5,1 GiB,\n1767607800000,db,2,512 MiB,-0.25\n",
    "pasted from Markdown": f"```csv\n{CLEAN}```\n",
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_every_form_gives_the_clean_result(write, form):
    measurements = read_measurements(write(SAVED_AS[form]))
    assert [(m.workload, m.amounts, m.performance) for m in measurements] == EXPECTED


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (GERMAN.replace("1024", "1.024"), r"line 2: memory_mib is '1.024'.*write 1024 or 1.0240"),
        ('workload,cpu,performance\nweb,1,"1,234"', r"line 2: performance is '1,234'.*decimals or thousands"),
        ("workload,cpu,performance\nweb,1,2,5", "line 2: '5' is under no column name"),
        (CLEAN.replace("db,2", "db,"), "line 3: cpu is empty"),
        (CLEAN.replace("db,2", "db,-2"), "line 3: cpu is '-2'.*negative"),
        (CLEAN.replace("-0.25", "NaN"), "line 3: performance is 'NaN'"),
        (CLEAN.replace("-0.25", "1e999"), "line 3: .*too large"),
        (CLEAN.replace("-0.25", "5ms"), "line 3: .*plain number"),
        (CLEAN.replace("512", "512Mi"), "line 3: .*name gives the unit"),
        (CLEAN.replace("memory_mib", "memory"), "line 2: .*read as bytes"),
        (CLEAN.replace("note", "CPU"), "line 1: there are two columns named cpu"),
        (CLEAN.replace("web", '"web'), "line 2: a quote is unclosed"),
        (CLEAN.replace("café", '"two\nlines"').replace("db,2", "db,x"), "line 4: cpu is 'x'"),
        (CLEAN.replace("db", "dé").encode("cp1252"), "line 3: .*save the file as UTF-8"),
        (CLEAN + "Total,2.5,1536,1234.25\n", "line 4: 'Total' looks like a row of totals"),
        (CLEAN.partition("\n")[2], "line 1: expected a header"),
        (CLEAN.partition("\n")[0], "no rows"),
        ("\n \n", "is empty"),
        (b"PK\x03\x04", "not a whole .xlsx workbook.*save the sheet as CSV"),
        (CLEAN.replace("db", "web."), "line 3: 'web.' and 'web' of line 2 would both be the tenant web"),
        (CLEAN.replace("db", "d\x07b"), "line 3: .*control character"),
        (CLEAN.replace("note", "load").replace("café", "-1"), "line 2: load is '-1'.*negative"),
    ],
)
def test_doubtful_input_is_refused_with_line_and_cause(write, content, message):
    with pytest.raises(InputError, match=message):
        read_measurements(write(content))


@pytest.mark.parametrize(
    ("content", "value"), [("a,b\n1.234,2", 1.234), ("a;b\n1,234;0,5", 1.234), ("a;b\n1.234;0.5", 1.234)]
)
def test_the_rest_of_the_file_settles_what_a_mark_means(write, content, value):
    assert read_table(write(content), "a").rows[0].number("a") == value


def test_two_unicode_spellings_are_one_workload(write):
    table = CLEAN.replace("web", "caf\u00e9").replace("db", "Cafe\u0301")
    assert [each.workload for each in read_measurements(write(table))] == ["caf\u00e9"] * 2


@pytest.mark.parametrize(
    ("table", "loads"),
    [
        ("workload,cpu,load,performance\nweb,1,0,1\ndb,1,12.5,2\ndb,1,,2", [0, 12.5, None]),
        ("workload,cpu,performance,load\nweb,1,1,7", [7]),
        ("workload,cpu,performance,load\nweb,1,1,high", [None]),
    ],
)
def test_a_column_of_loads(write, table, loads):
    measurements = read_measurements(write(table))
    assert [(each.load, each.amounts) for each in measurements] == [(load, {"cpu": 1}) for load in loads]


ROWS = [["March"], [], ["Workload", "CPU", "Memory (MiB)", "Performance"], ["web", 0.5, 1024, 1234.5]]


def test_a_workbook_reads_as_its_sheet_with_the_header(workbook):
    path = workbook(Notes=[["see the next sheet"]], Runs=[*ROWS, ["db", "2", 512.0, -0.25]])
    assert [(m.workload, m.amounts, m.performance) for m in read_measurements(path)] == EXPECTED


def test_of_several_such_sheets_one_must_be_chosen(workbook):
    path = workbook(Old=ROWS, New=[*ROWS, ["db", 2, 512, 1]])
    with pytest.raises(InputError, match=r"several such sheets \(Old, New\).*input.xlsx#Old"):
        read_measurements(path)
    assert len(read_measurements(f"{path}#New")) == 2


def test_a_formula_without_a_result_is_not_an_empty_cell(workbook):
    with pytest.raises(InputError, match="line 5: cpu is '=B4'"):
        read_measurements(workbook(Runs=[*ROWS, ["db", "=B4", 512, 1]]))


def test_decimal_and_binary_units_differ(write):
    row = read_table(write("a_gb,b_gib,c_milli\n1,1,1500"), "a").rows[0]
    assert [row.amount(column) for column in row.table.columns] == [10**9, 2**30, 1.5]


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"cannot read .*absent\.csv"):
        read_table(tmp_path / "absent.csv", "a")
