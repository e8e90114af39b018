"""Write each student's data, handouts and answer keys."""

import argparse
from pathlib import Path

from booktools.assignments.issue import COURSE, KEYS, SALT_FILE, issue_assignments, secret_salt
from booktools.contents import BUILD


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m booktools.assignments", description=__doc__)
    parser.add_argument("students", nargs="*", help="names, student numbers or seeds")
    parser.add_argument("--roster", type=Path, help="a UTF-8 text file with one student a line")
    parser.add_argument("--salt-file", type=Path, default=SALT_FILE, help="made if it is missing")
    options = parser.parse_args()
    try:
        lines = options.roster.read_text("utf-8-sig").splitlines() if options.roster else []
        students = [*options.students, *(line for line in lines if line.strip())]
        if not students:
            parser.error("Name at least one student, or give --roster.")
        issue_assignments(students, secret_salt(options.salt_file), BUILD)
    except (OSError, ValueError) as error:
        parser.error(str(error))
    print(f"Give each student their folder in {COURSE / 'assignments'}.")
    print(f"Keep {KEYS} and {options.salt_file} to yourself.")


if __name__ == "__main__":
    main()
