"""Ctrl-C ends a command at once, whatever it is doing, and leaves an earlier result as it was."""

import signal
import subprocess
import sys
import time

import pytest

from jaxod._formats.writing.publish import publish

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="a test cannot send Ctrl-C there")

# The real command line, with a job that does what is hard to interrupt.
SCRIPT = """
import hashlib, os, pathlib, signal, sys, threading, time
from concurrent.futures import ThreadPoolExecutor
signal.signal(signal.SIGINT, signal.default_int_handler)  # the tests may run in the background, which ignores it
from jaxod.__main__ import main
from jaxod._cli.main import app
from jaxod._formats.writing.publish import publish

def long_call():
    print("busy", flush=True)
    hashlib.pbkdf2_hmac("sha256", b"", b"", 2**30)  # as XLA's compiler: minutes without a look at the signals

def halting(source, target, rename=pathlib.Path.rename):
    rename(source, target)
    if source.parts[-2:] == ("new", "a.csv"):
        pathlib.Path.rename = rename
        print("busy", flush=True)
        time.sleep(60)

@app.command()
def job(out: pathlib.Path, doing: str):
    with publish(out) as folder, ThreadPoolExecutor(1) as pool:
        for name in "a.csv", "b.csv":
            (folder / name).write_text("new")
        if doing == "compiling":
            long_call()
        elif doing == "waiting":
            pool.submit(long_call).result()
        else:
            pathlib.Path.rename = halting

main()
"""


def interrupt(out, doing):
    command = [sys.executable, "-c", SCRIPT, "job", out, doing]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout.readline() == "busy\n"
            time.sleep(0.1)
            process.send_signal(signal.SIGINT)
            assert process.communicate(timeout=2) == ("", "")
        finally:
            process.kill()
    assert process.returncode == 130


@pytest.mark.parametrize("doing", ["compiling", "waiting", "renaming"])
def test_an_earlier_result_is_left_as_it_was(tmp_path, doing):
    with publish(tmp_path) as folder:
        for name in "a.csv", "b.csv":
            (folder / name).write_text("old")
    before = {path: path.read_text() for path in tmp_path.iterdir()}
    interrupt(tmp_path, doing)
    assert {path: path.read_text() for path in tmp_path.iterdir()} == before


def test_no_new_folder_is_left(tmp_path):
    interrupt(tmp_path / "new" / "result", "compiling")
    assert list(tmp_path.iterdir()) == []
