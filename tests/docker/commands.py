"""Running a tool, and failing with what it said."""

import subprocess


def output(*command, timeout=900, **options):
    result = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=timeout, **options)
    assert result.returncode == 0, f"{command} exited with {result.returncode}\n{result.stdout}{result.stderr}"
    return result.stdout.strip()


def docker(*arguments, **options):
    return output("docker", *arguments, **options)
