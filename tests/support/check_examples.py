"""See check_examples in scripts/common.sh."""

import re
import subprocess
import sys
from pathlib import Path

language, *command = sys.argv[1:]
pages = "".join(page.read_text() for page in [Path("README.md"), *Path("docs").glob("*.md")])
examples = re.findall(rf"```{language}\n(.*?)```\n\n```text\n(.*?)```", pages, re.DOTALL)
assert examples, f"the manual has no example in {language}"
for code, expected in examples:
    printed = subprocess.check_output([*command, code], text=True)
    assert printed == expected, f"{code}\nprints\n{printed}\nand not\n{expected}"
