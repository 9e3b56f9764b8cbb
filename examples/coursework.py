"""A different, repeatable BAS data set for each student.

    python coursework.py [CLASS_LIST]

The class list is a CSV or Excel table with a header, whose first column identifies the students.
Hand out the files in students/, and keep those in teacher/.
"""

import hashlib
import re
import sys
from pathlib import Path

import matplotlib.pyplot as plt

import structpop as sp

SECRET = "change me each year"  # without it, nobody can work out the truth from the script

model = sp.bas(
    survival=[0.45, 0.7, 0.7, 0], birth=[0, 0.9, 1.9, 0], detection=0.5, initial=[150, 70, 50, 30]
)
students = ["student_1", "student_2", "student_3"]
if len(sys.argv) > 1:
    table = sp.io.read_table(sys.argv[1])
    print(*table.attrs["notes"], sep="\n", file=sys.stderr)
    students = [str(name).removesuffix(".0") for name in table.iloc[:, 0].dropna()]
files = {re.sub(r"\W+", "_", student).lower(): student for student in students}
if len(files) < len(students):
    sys.exit("Two students would share a file name. Give each a distinct identifier.")
for folder in ("students", "teacher"):
    Path(folder).mkdir(exist_ok=True)

for file, student in files.items():
    # The seed follows from the student alone, so a late joiner changes nobody else's data.
    seed = int.from_bytes(hashlib.sha256(f"{SECRET}/{student}".encode()).digest()[:6])
    run = sp.simulate(model, steps=25, rng=seed)
    run.to_frame()[["time", "stage", "observed"]].to_csv(f"students/{file}.csv", index=False)
    run.to_csv(f"teacher/{file}.csv")
    sp.plot(run).figure.savefig(f"teacher/{file}.png")
    plt.close()

print(f"Wrote {len(files)} data sets. The true λ is {sp.eigen(model).growth_rate:.4f}.")
