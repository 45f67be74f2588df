"""The whole program on the stand-in's GPUs, and the real program where it has no GPU to use."""

import os
import re
import subprocess

import numpy as np
import pytest

from harness import BUILD, Server, localgp, wait_until

ASK = {"preset": "paper", "size": 12, "candidates": 40, "cache": False}


def on_standin(folder, *flags, **variables):
    return Server(folder, "--threads", 1, *flags, program="localgp-standin", env=variables)


def assert_agree(got, want):
    assert (abs(np.subtract(got["mean"], want["mean"])) <= 0.01 * np.sqrt(want["variance"])).all()


def test_cuda_two_devices_share_a_batch_with_the_cpu(folder, server, points):
    many = np.tile(points, (20, 1))
    with on_standin(folder) as mixed:
        for _ in range(20):  # Which idle worker wakes first is up to the scheduler.
            assert_agree(mixed.predict("wing", many, **ASK), server.predict("wing", many, **ASK))
            shares = [mixed.metric(f'points_total{{device="{device}"') for device in ("cpu", "cuda0", "cuda1")]
            if min(shares) > 0:
                break
        assert min(shares) > 0
        assert sum(shares) % len(many) == 0


def test_cuda_alone_repeats_its_bits_and_hands_over_what_it_cannot_do(folder, server, points):
    with on_standin(folder, "--device", "cuda") as gpu:
        first = gpu.predict("wing", points[:4], preset="paper", size=60)
        assert gpu.predict("wing", points[3], preset="paper", size=60, cache=False)["mean"] == first["mean"][3:]
        assert gpu.metric('points_total{device="cpu"') == 0
        for change in ({"method": "mspe"}, {"joint": True}, {"size": 300, "candidates": 400}):
            assert gpu.predict("wing", points[:2], **ASK | change) == server.predict(
                "wing", points[:2], **ASK | change
            )
    for flags, hits in ((["--device", "cuda"], 4), (["--device", "cpu"], 0)):
        with on_standin(folder, *flags) as again:
            got = again.predict("wing", points[:4], preset="paper", size=60)
            assert again.metric("cache_hits") == hits
            assert not hits or got == first


@pytest.mark.parametrize(
    ("call", "words"),
    [
        ("cudaMalloc:1", "does not fit in a GPU's memory"),
        ("cudaLaunchKernel:2", "GPU 0 failed"),
        ("cudaStreamSynchronize:8", "GPU 0 failed"),
    ],
)
def test_cuda_failures_lose_nothing_and_show(folder, server, points, call, words):
    variables = {"STANDIN_DEVICES": "1", "STANDIN_FAIL": call, "STANDIN_FAIL_AFTER": str(folder / "started")}
    with on_standin(folder, "--device", "cuda", **variables) as failing:
        (folder / "started").touch()
        for _ in range(2):
            assert_agree(failing.predict("wing", points, **ASK), server.predict("wing", points, **ASK))
        assert words in " ".join(failing.get("/designs/wing")["warnings"])
        wait_until(lambda: "the work goes to the CPU" in failing.log, 10)
        assert failing.log.count("the work goes to the CPU") == failing.metric("device_failures") == 1


def test_cuda_memory_is_freed_when_a_design_is_replaced(folder):
    with on_standin(folder, "--device", "cuda", STANDIN_DEVICES="1", STANDIN_MEMORY="4000000") as gpu:
        for version in range(8):  # Each takes 1 MB on the device.
            gpu.put("big", np.column_stack([np.arange(40000), np.full(40000, version)]))
            gpu.predict("big", [5.5], size=5, candidates=9)
        assert gpu.metric('points_total{device="cuda0"') == 8


def test_cuda_devices_command_checks_each_against_the_cpu():
    env = os.environ | {"STANDIN_DEVICES": "1"}
    shown = subprocess.run(
        [BUILD / "localgp-standin", "devices"], capture_output=True, check=True, text=True, env=env
    ).stdout
    assert "cuda0  CPU stand-in" in shown
    misses = re.findall(r"points agree to (\S+) deviations", shown)
    assert len(misses) == 3
    assert max(map(float, misses)) < 1e-8
    assert re.search(r" (\d+) points agree .* and \1 have the same rows, with the screen", shown)


def test_cuda_that_answers_wrongly_is_never_used(folder, server, points):
    with on_standin(folder, STANDIN_SPOIL="1") as spoiled:
        assert spoiled.predict("wing", points, **ASK) == server.predict("wing", points, **ASK)
        assert spoiled.metric('points_total{device="cuda') == 0
        assert "failed its check" in " ".join(spoiled.get("/designs/wing")["warnings"])
    for command in (["devices"], ["serve", "--port", "0", "--db", folder / "designs.db", "--device", "cuda"]):
        env = os.environ | {"STANDIN_SPOIL": "1"}
        done = subprocess.run([BUILD / "localgp-standin", *command], capture_output=True, env=env, timeout=60)
        assert done.returncode == 1
        assert b"disagrees with the CPU" in done.stderr


def test_cuda_screen_changes_no_answer(folder, points):
    answers = []
    for flags in ([], ["--gpu-screen"]):
        with on_standin(folder, "--device", "cuda", *flags) as gpu:
            answers.append(gpu.predict("wing", points[:4], **ASK | {"candidates": 200}))
    assert answers[0] == answers[1]


def test_cuda_absent_means_the_cpu_or_a_reason(folder):
    hidden = {"CUDA_VISIBLE_DEVICES": ""}
    with Server(folder, env=hidden) as plain:
        plain.predict("wing", [0, 0])
    assert plain.log.count("running on the CPU alone") == 1
    reason = plain.log.split("CPU alone: ")[1].split('"')[0]
    done = localgp(
        "serve", "--db", folder / "designs.db", "--device", "cuda", check=False, env=os.environ | hidden, timeout=60
    )
    assert (done.returncode, done.stderr.decode()) == (1, f"localgp: --device cuda: {reason}\n")


def test_cuda_runs_a_studys_batches(folder, server):
    with on_standin(folder, "--device", "cuda") as gpu:
        got = gpu.call("POST", "/suggest", {"among": [[0.1, 0.1], [3, 3]]}).json()
        assert (
            got["points"]
            == server.call("POST", "/suggest?design=wing", {"among": [[0.1, 0.1], [3, 3]]}).json()["points"]
        )
        assert gpu.metric('points_total{device="cuda') > 0
