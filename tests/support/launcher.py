"""Starts programs for a test's process. launcher.ts has the reason and the other side."""

import json
import os
import select
import shutil
import signal
import socket
import subprocess
import tempfile

directory = tempfile.mkdtemp(prefix="gto-launcher-")
os.chdir(directory)
listener = socket.socket(socket.AF_UNIX)
listener.bind(f"{directory}/streams")
listener.listen()
os.mkfifo("requests")
os.mkfifo("answers")
wakeups, waker = os.pipe2(os.O_NONBLOCK)
signal.signal(signal.SIGCHLD, lambda *_: None)
signal.signal(signal.SIGINT, lambda *_: None)
signal.set_wakeup_fd(waker)
running = []


def start(stdio, **options):
    streams = [listener.accept()[0] if kind == "pipe" else subprocess.DEVNULL for kind in stdio]
    try:
        running.append(subprocess.Popen(stdin=streams[0], stdout=streams[1], stderr=streams[2], **options))
        return running[-1].pid
    finally:
        for stream in streams:
            if stream != subprocess.DEVNULL:
                stream.close()


def run(**options):
    done = subprocess.run(stdin=subprocess.DEVNULL, capture_output=True, **options)
    return [done.returncode, done.stdout.decode(errors="replace"), done.stderr.decode(errors="replace")]


def answer(request):
    try:
        return start(**request) if "stdio" in request else run(**request)
    except (OSError, ValueError):
        return None


def report_ends():
    os.read(wakeups, 4096)
    for child in [child for child in running if child.poll() is not None]:
        running.remove(child)
        os.write(1, f"{child.pid} {child.returncode}\n".encode())


try:
    os.write(1, f"{directory}\n".encode())
    with open("requests", "rb") as requests, open("answers", "wb") as answers:
        while True:
            if wakeups in select.select([requests, wakeups], [], [])[0]:
                report_ends()
            elif line := requests.readline():
                answers.write(json.dumps(answer(json.loads(line))).encode() + b"\n")
                answers.flush()
            else:
                break
except BrokenPipeError:
    pass  # The test's process has ended.
finally:
    shutil.rmtree(directory)
