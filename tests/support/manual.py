"""Runs the manual's code as its reader would."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

INTERPRETERS = {"python": ["python", "-c"], "sh": ["sh", "-ec"]}
ERROR = re.compile(r"urn:kernelqp[\w:-]*")


def run(command, service, folder):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"KERNELQP_URL": service.url, "PATH": path}
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, timeout=200)
    assert done.returncode == 0, done.stderr
    return done.stdout


def run_as_written(code, language, service, folder, responses=()):
    """It must print what each `# prints` comment promises, get the `responses`, and meet no other error."""
    output = run([*INTERPRETERS[language], code.replace("http://127.0.0.1:8000", service.url)], service, folder)
    assert set(ERROR.findall(output)) <= set(ERROR.findall("".join(responses)))
    for promised in re.findall(r"(?m)# prints (.*)$", code):
        assert rounded(promised) in rounded(output)
    for shown in responses:
        expected = json.loads(rounded(shown))
        assert any(is_shortened(expected, got) for got in documents(rounded(output))), (shown, output)


def rounded(text):
    """The last digits of a number that is printed in full depend on the processor."""
    return re.sub(r"\d+\.\d{12,}(e-?\d+)?", lambda number: repr(round(float(number[0]), 9)), text)


def documents(output):
    """curl prints one response straight after another."""
    while output := output.lstrip():
        document, end = json.JSONDecoder().raw_decode(output)
        yield document
        output = output[end:]


def is_shortened(shown, whole):
    """Whether `shown` is `whole` with some fields left out. An id is new each time."""
    if isinstance(shown, dict) and isinstance(whole, dict):
        return all(key in whole and (key == "id" or is_shortened(shown[key], whole[key])) for key in shown)
    if isinstance(shown, list) and isinstance(whole, list):
        return len(shown) == len(whole) and all(map(is_shortened, shown, whole))
    return shown == whole
