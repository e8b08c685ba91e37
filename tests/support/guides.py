"""What the operator's guides tell their reader to run and to grant."""

import re

from tests.support.manual import page, scripts

GO_LIVE = page("go-live")


def commands(name):
    """Each shell command on a page, with the lines that continue it."""
    return re.split(r"\n(?! |done)", "".join(scripts(name)).strip())


def rights(column):
    """One column of "Kafka access", as kinds of resource, their names, and operations."""
    section = GO_LIVE.partition("### Kafka access")[2].partition("\n## ")[0]
    head, _, *rows = (line.split("|")[1:-1] for line in re.findall(r"^\|.*", section, re.M))
    place = [cell.strip() for cell in head].index(column)
    return {
        (row[0].split()[0].lower(), row[0].split("`")[1], operation)
        for row in rows
        for operation in re.findall(r"\w+", row[place])
    }
