"""How a peer's JVM is set up, and how much of its CPU time went into compiling."""

from contextlib import suppress
from pathlib import Path

import psutil

#: What a JVM says as it ends for lack of heap.
OUT_OF_HEAP = "Terminating due to java.lang.OutOfMemoryError"


def options(heap_mb: int, directory: Path) -> list[str]:
    return [
        "--add-modules=jdk.incubator.foreign",  # DataSketches uses it on Java 17
        f"-Xms{heap_mb}m",
        f"-Xmx{heap_mb}m",
        f"-Xmn{heap_mb // 2}m",
        "-XX:+UseSerialGC",  # it costs the least CPU time
        "-XX:+UseTransparentHugePages",
        "-XX:+ExitOnOutOfMemoryError",
        "-XX:-UseDynamicNumberOfCompilerThreads",  # they stay, and so does their CPU time
        f"-Djava.io.tmpdir={directory}",
        "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn",
    ]


def compiler_cpu(process: psutil.Process) -> float:
    """The seconds used by the threads of a just-in-time compiler. Only Linux tells their names."""
    seconds = 0.0
    for thread in process.threads() if psutil.LINUX else ():
        with suppress(OSError):
            name = Path(f"/proc/{process.pid}/task/{thread.id}/comm").read_text()
            if name.startswith(("C1 Compiler", "C2 Compiler")):
                seconds += thread.user_time + thread.system_time
    return seconds
