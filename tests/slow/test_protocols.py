"""The standard protocols through their own clients, and the OpenAPI document against the server."""

import asyncio
import subprocess
import sys

import kserve
import numpy as np
import pytest
import tritonclient.http as triton
import umbridge
from prometheus_client.parser import text_string_to_metric_families

from harness import Server


def test_umbridge_evaluates_and_differentiates_every_output(server, points):
    server.put("two", {"x": points[:80], "y": np.column_stack([np.sin(points[:80, 0]), points[:80].prod(axis=1)])})
    want = [server.predict("two", [0.3, -0.4], output=name, include=["gradient"], size=20) for name in ("y1", "y2")]
    jacobian, at, config = np.array([one["gradient"][0] for one in want]), [[0.3, -0.4]], {"size": 20}
    model = umbridge.HTTPModel(server.url, "two")
    assert "two" in umbridge.supported_models(server.url)
    assert (model.get_input_sizes(), model.get_output_sizes(), model.get_output_sizes({"variance": True})) == (
        [2],
        [2],
        [2, 2],
    )
    assert model(at, config | {"variance": True}) == [[one[key][0] for one in want] for key in ("mean", "variance")]
    assert model(at, config | {"output": "y2"}) == [want[1]["mean"]]
    assert model.gradient(0, 0, at, [2, 3], config) == pytest.approx([2, 3] @ jacobian)
    assert model.apply_jacobian(0, 0, at, [2, 3], config) == pytest.approx(jacobian @ [2, 3])
    assert not model.supports_apply_hessian()
    assert model(at, config | {"level": 1}) == model(at, config)
    with pytest.raises(Exception, match="InvalidInput: input.0. has 1 values"):
        model([[1]])
    for path, name, kind in (
        ("/Evaluate", "absent", "ModelNotFound"),
        ("/ApplyHessian", "two", "UnsupportedFeature"),
    ):
        reply = server.call("POST", path, {"name": [name], "input": at})
        assert (reply.status, reply.error["type"]) == (400, kind)


@pytest.mark.parametrize("binary", [True, False])
@pytest.mark.parametrize(("datatype", "dtype"), [("FP64", np.float64), ("FP32", np.float32)])
def test_triton_infers(server, points, binary, datatype, dtype):
    client, sent = triton.InferenceServerClient(f"127.0.0.1:{server.port}"), points[:9].astype(dtype)
    assert [
        client.is_server_live(),
        client.is_server_ready(),
        client.is_model_ready("wing"),
        client.is_model_ready("no"),
    ] == [True, True, True, False]
    assert client.get_model_metadata("wing")["inputs"] == [{"name": "points", "datatype": "FP64", "shape": [-1, 2]}]
    tensor = triton.InferInput("points", [9, 2], datatype).set_data_from_numpy(sent, binary_data=binary)
    names = ["variance", "mean", "local_rows", "outside"]
    want = server.predict("wing", sent.astype(float), size=20, include=names[2:])
    result = client.infer(
        "wing",
        [tensor],
        outputs=[triton.InferRequestedOutput(name, binary) for name in names],
        parameters={"size": 20},
    )
    assert {name: result.as_numpy(name).tolist() for name in names} == {name: want[name] for name in names}
    assert client.infer("wing", [tensor], parameters={"size": 20}).as_numpy("mean").tolist() == want["mean"]
    with pytest.raises(triton.InferenceServerException, match="size is 1"):
        client.infer("wing", [tensor], parameters={"size": 1})
    with pytest.raises(triton.InferenceServerException, match=r"points\[0\]\[0\] is not finite"):
        client.infer("wing", [tensor.set_data_from_numpy(sent * dtype("nan"))])


def test_triton_names_versions_gives_priorities_and_compresses(server, points):
    client = triton.InferenceServerClient(f"127.0.0.1:{server.port}")
    tensor = triton.InferInput("points", [9, 2], "FP64").set_data_from_numpy(points[:9])
    assert client.get_model_metadata("wing", "1")["versions"] == ["1"]
    assert [client.is_model_ready("wing", version) for version in "12"] == [True, False]
    for algorithm in ("gzip", "deflate"):
        result = client.infer(
            "wing", [tensor], "1", priority=2, timeout=500, request_compression_algorithm=algorithm
        )
        assert result.as_numpy("mean").tolist() == server.predict("wing", points[:9])["mean"]
    with pytest.raises(triton.InferenceServerException, match="has no version 2"):
        client.infer("wing", [tensor], "2")
    with pytest.raises(triton.InferenceServerException, match="there is no route"):
        client.get_model_config("wing")


@pytest.mark.parametrize("binary", [True, False])
def test_kserve_infers(server, points, binary):
    async def use():
        client = kserve.InferenceRESTClient(kserve.RESTConfig(protocol="v2"))
        tensor = kserve.InferInput("points", [9, 2], "FP64")
        tensor.set_data_from_numpy(points[:9], binary_data=binary)
        assert await client.is_server_live(server.url)
        assert await client.is_server_ready(server.url)
        assert await client.is_model_ready(server.url, "wing")
        return await client.infer(server.url, kserve.InferRequest("wing", [tensor]), model_name="wing")

    means = asyncio.run(use()).get_output_by_name("mean").as_numpy()
    assert means.tolist() == server.predict("wing", points[:9])["mean"]


def test_prometheus_reads_the_metrics(server):
    server.predict("wing", [0, 0])
    families = {
        one.name: one.type for one in text_string_to_metric_families(server.call("GET", "/metrics").body.decode())
    }
    assert (families["localgp_request_seconds"], families["localgp_points"]) == ("histogram", "counter")


def test_schemathesis_finds_no_server_error_or_mismatch(folder):
    # A valid schema says nothing of a design's width or of a timeout, so refusals of valid shapes are in order.
    checks = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
    (folder / "schemathesis.toml").write_text(
        '[checks.not_a_server_error]\nexpected-statuses = ["2xx", "4xx", "504"]\n'
    )
    with Server(folder, "--max-size", 60) as server:
        command = [
            sys.executable,
            "-m",
            "schemathesis.cli",
            "run",
            f"{server.url}/openapi.json",
            "--checks",
            checks,
        ]
        for chosen in ("--exclude-method=DELETE", "--include-method=DELETE"):
            done = subprocess.run(
                [*command, chosen, "--max-examples=30", "--seed=1", "--phases=examples,coverage,fuzzing"],
                cwd=folder,
                capture_output=True,
                text=True,
                check=False,
            )
            assert done.returncode == 0, done.stdout[-6000:]
    assert 'path="/predict" status=200' in server.log
