"""The installed library, the quick start, and the Compose and Kubernetes files."""

import contextlib
import json
import os
import re
import subprocess

import pytest

from harness import BUILD, ROOT, Endpoint, free_port, wait_until

TOOLS = BUILD / "tools/bin"


def output(*command, **settings):
    return subprocess.check_output(list(map(str, command)), text=True, **settings)


def test_the_c_example_builds_against_the_installed_library_both_ways(tmp_path):
    prefix, example = tmp_path / "prefix", ROOT / "clients/examples/predict.c"
    output("cmake", "--install", BUILD, "--prefix", prefix)
    library = next(prefix.rglob("liblocalgp.so"))
    env = os.environ | {
        "PKG_CONFIG_PATH": str(library.parent / "pkgconfig"),
        "LD_LIBRARY_PATH": str(library.parent),
    }
    output(
        "cc",
        example,
        *output("pkg-config", "--cflags", "--libs", "localgp", env=env).split(),
        "-lm",
        "-o",
        tmp_path / "one",
    )
    (tmp_path / "CMakeLists.txt").write_text(
        "cmake_minimum_required(VERSION 3.22)\nproject(user C)\nfind_package(localgp 1 REQUIRED)\n"
        f"add_executable(two {example})\ntarget_link_libraries(two localgp::localgp m)\n"
    )
    output("cmake", "-S", tmp_path, "-B", tmp_path / "b", f"-DCMAKE_PREFIX_PATH={prefix}")
    output("cmake", "--build", tmp_path / "b")
    assert "f(1.234) = 0.94382" in output(tmp_path / "one", env=env) == output(tmp_path / "b/two")
    declared = re.findall(r"^LGP_API .*?(lgp_\w+)\(", (prefix / "include/localgp.h").read_text(), re.M)
    assert output("nm", "-D", "--defined-only", "-j", library).split() == sorted(declared)
    assert (prefix / "share/man/man1/localgp.1").exists()


def test_the_quick_start_serves_a_table_and_its_curl_line_works(folder):
    table = (folder / "wing.csv").rename(folder / "my wing's.csv")
    env = os.environ | {"LOCALGP_PORT": "0", "LOCALGP_DB": str(folder / "designs.db")}
    with subprocess.Popen(
        [ROOT / "deploy/quickstart.sh", table], stdout=subprocess.PIPE, text=True, env=env
    ) as script:
        try:
            line = next(line for line in script.stdout if line.startswith("$ curl"))
            answer = script.stdout.readline()
            assert json.loads(answer)["design"] == "my_wing_s"
            assert output("bash", "-c", line[2:]) == answer
        finally:
            script.terminate()
    assert script.returncode == 0
    with pytest.raises(ConnectionRefusedError):
        Endpoint(int(re.search(r":(\d+)/", line)[1])).get("/healthz")


def test_the_compose_files_are_valid():
    files = ["-f", ROOT / "deploy/compose.yaml", "-f", ROOT / "deploy/compose.gpu.yaml"]
    for count, image in ((2, "localgp:cpu"), (4, "localgp:cuda")):
        services = json.loads(output(TOOLS / "docker-compose", *files[:count], "config", "--format", "json"))[
            "services"
        ]
        assert [services[f"replica{i}"]["image"] for i in (1, 2, 3)] == [image] * 3
        assert [one["image"] for one in services.values() if "build" in one] == [image]


def test_a_real_api_server_accepts_the_manifests(tmp_path):
    store, peer, api = (f"127.0.0.1:{free_port()}" for _ in range(3))
    output("openssl", "genrsa", "-out", tmp_path / "key", "2048")
    (tmp_path / "tokens").write_text("test,admin,1,system:masters\n")
    commands = [
        f"etcd --data-dir=etcd --listen-client-urls=http://{store} --advertise-client-urls=http://{store} --listen-peer-urls=http://{peer}",
        f"kube-apiserver --etcd-servers=http://{store} --bind-address=127.0.0.1 --secure-port={api.split(':')[1]}"
        " --advertise-address=127.0.0.1 --endpoint-reconciler-type=none --cert-dir=certificates"
        " --token-auth-file=tokens"
        " --service-account-key-file=key --service-account-signing-key-file=key --service-account-issuer=https://localhost",
    ]
    kubectl = [
        TOOLS / "kubectl",
        f"--server=https://{api}",
        "--token=test",
        "--insecure-skip-tls-verify",
        f"--cache-dir={tmp_path}",
    ]
    with contextlib.ExitStack() as stack:
        for command in commands:
            log = stack.enter_context((tmp_path / f"{command.split()[0]}.log").open("w"))
            process = stack.enter_context(subprocess.Popen(f"{TOOLS}/{command}".split(), cwd=tmp_path, stderr=log))
            stack.callback(process.kill)
        wait_until(
            lambda: subprocess.run(
                [*kubectl, "get", "namespace", "default"], capture_output=True, check=False
            ).returncode
            == 0
        )
        for overlay in ("base", "gpu"):
            applied = output(
                *kubectl,
                "apply",
                "--dry-run=server",
                "--validate=strict",
                "-o",
                "json",
                "-k",
                ROOT / "deploy/kubernetes" / overlay,
            )
            objects = {item["kind"]: item for item in json.loads(applied)["items"]}
            container = objects["Deployment"]["spec"]["template"]["spec"]["containers"][0]
            assert len(objects) == 5
            for probe in (container["livenessProbe"], container["readinessProbe"]):
                assert probe["timeoutSeconds"] >= 5
                assert probe["failureThreshold"] >= 3
            assert (
                ("nvidia.com/gpu" in container["resources"]["limits"])
                == (container["image"] == "localgp:cuda")
                == (overlay == "gpu")
            )
