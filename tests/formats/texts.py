"""Small RINEX files, written out by the tests themselves."""


def line(content, label):
    return f"{content:60}{label}\n"


def record(*values):
    return "".join(" " * 16 if value is None else f"{value:14.3f}  " for value in values)


def header2(codes="C1 L1 P2 L2", extra="", count=None):
    names = codes.split()
    return (
        line("     2.11           OBSERVATION DATA    M", "RINEX VERSION / TYPE")
        + line("TEST", "MARKER NAME")
        + line("  4000000.0000  1000000.0000  4850000.0000", "APPROX POSITION XYZ")
        + types2(names, count)
        + extra
        + line("", "END OF HEADER")
    )


def types2(names, count=None):
    return line(
        f"{count or len(names):6d}" + "".join(f"{name:>6}" for name in names), "# / TYPES OF OBSERV"
    )


def epoch2(minute, records, flag=0, seconds="  0.0000000"):
    """`records` maps satellite fields to their values."""
    names = "".join(records)
    text = f" 21  3  4  5{minute:3d}{seconds}  {flag}{len(records):3d}{names[:36]}\n"
    text += "".join(" " * 32 + names[i : i + 36] + "\n" for i in range(36, len(names), 36))
    for values in records.values():
        text += "".join(record(*values[i : i + 5]) + "\n" for i in range(0, len(values), 5))
    return text


def header3(types=("G    2 C1C L1C",), version=3.04, extra=""):
    return (
        line(f"{version:9.2f}           OBSERVATION DATA    M", "RINEX VERSION / TYPE")
        + "".join(line(text, "SYS / # / OBS TYPES") for text in types)
        + extra
        + line("", "END OF HEADER")
    )


def epoch3(minute, records, flag=0):
    text = f"> 2021 03 04 05 {minute:02d}  0.0000000  {flag}{len(records):3d}\n"
    return text + "".join(f"{sat}{record(*values)}\n" for sat, values in records.items())
