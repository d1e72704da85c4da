import json
import pickle
import subprocess
import sys

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm2, qasm3, qpy, transpile
from qiskit.quantum_info import DensityMatrix, Statevector
from qiskit.transpiler import CouplingMap

import qgeg
from qgeg.cli import main
from tests.states import random_density, random_ket

KET = random_ket((2, 3, 4), 1)


def circuit():
    """0.8|00⟩ + 0.6|11⟩ on qubits 0 and 1, up to local gates, and qubit 2 apart."""
    qc = QuantumCircuit(3)
    qc.ry(2 * np.arcsin(0.6), 0)
    qc.cx(0, 1)
    qc.sx([1, 2])
    return qc


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("ket.npy", KET)
    qasm2.dump(circuit(), "circuit.qasm")
    return tmp_path


@pytest.fixture
def record(capsys):
    def run(command):
        assert main([*command.split(), "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    return run


@pytest.fixture
def error(capsys):
    def run(command):
        try:
            status = main(command.split())
        except SystemExit as stop:
            status = stop.code
        assert status != 0
        (line,) = capsys.readouterr().err.splitlines()
        return line

    return run


@pytest.mark.parametrize(
    "command",
    [
        "ket.npy --dims 2,3,4 --parties 0,2:1",
        "--dims 2 3 4 --parties 0,2 1 ket.npy",
        "--parties [[0, 2], [1]] ket.npy --dims=2x3x4",
    ],
)
def test_json_has_the_attributes_of_the_result(record, command):
    result = qgeg.geometric_entanglement(KET, dims=(2, 3, 4), parties=[[0, 2], [1]])
    assert record(command) == {**result.to_record(), "dims": [2, 3, 4], "parties": [[0, 2], [1]]}


def test_as_a_module_with_a_one_line_warning():
    np.save("bell.npy", [3, 0, 0, 4])
    command = [sys.executable, "-m", "qgeg", "bell.npy"]
    run = subprocess.run(command, capture_output=True, text=True, check=True)
    assert float(run.stdout.split()[1]) == pytest.approx(0.36)
    (line,) = run.stderr.splitlines()
    assert line.startswith("qgeg: warning:")


@pytest.mark.parametrize("dialect", [qasm2, qasm3])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32", "cp1252"]
)
def test_qasm_as_windows_saves_it(folder, record, dialect, encoding):
    text = "// Bruß, not OPENQASM 2.0\n" + dialect.dumps(circuit().measure_all(inplace=False))
    (folder / "saved.txt").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert record("saved.txt --parties 0,1")["value"] == pytest.approx(0.36)


def test_a_gate_defined_in_the_file_is_not_replaced_by_its_namesake(folder, record):
    (folder / "own.qasm").write_text(
        'OPENQASM 2.0; include "qelib1.inc"; gate swap a, b { h a; cx a, b; }'
        "qreg q[2]; swap q[0], q[1];"
    )
    assert record("own.qasm")["value"] == pytest.approx(0.5)


def test_a_routed_circuit(folder, record):
    routed = transpile(
        circuit(),
        coupling_map=CouplingMap.from_line(6),
        initial_layout=[5, 2, 0],
        seed_transpiler=1,
    )
    with open("routed.qpy", "wb") as file:
        qpy.dump(routed, file)
    assert record("routed.qpy --parties 0:1,2")["value"] == pytest.approx(0.36)
    (folder / "routed.qasm").write_text(qasm3.dumps(routed))
    physical = record("routed.qasm")
    assert (physical["value"], len(physical["dims"])) == (pytest.approx(0.36), 6)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("", "FILE"),
        ("absent.npy", "No such file"),
        ("ket.npy", "--dims 4,6"),
        ("ket.npy --dims two", "integers"),
        ("circuit.qasm --parties 0:a", "0,1:2"),
        ("circuit.qasm --parties 01:2", "0,1:2"),
        ("circuit.qasm --parties 0:2-1", "0,1:2"),
        ("circuit.qasm --parties 0 1-3", "out of range"),
        ("certify circuit.qasm", "--certify"),
        ("circuit.qasm --parties 0:3", "out of range"),
        ("circuit.qasm --max-time -1", "0 or more"),
        ("circuit.qasm --gap 0.1", "--certify"),
        ("circuit.qasm --save circuit.qasm", "overwrite"),
        ("circuit.qasm --save absent/result.npz", "folder"),
        ("verify ket.npy ket.npy", "not a qgeg result"),
    ],
)
def test_errors_are_one_line(error, command, message):
    assert message in error(command)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (pickle.dumps(KET), "not a .npy"),
        (b"\x93NUMPY\x01", "Cannot read"),
        (b"QISKIT\x0d\x02", "Cannot read"),
        (b"OPENQASM 2.0;\n/* two\nlines */ qreg q[2];\nfoo q;", ":4,"),
        (b"OPENQASM 3.0;\nqubit[2 q;", "not OpenQASM 3"),
        (b"OPENQASM 3.0;\nqubit[2] q;\nfoo q;", "foo"),
    ],
)
def test_damaged_files(folder, error, content, message):
    (folder / "bad").write_bytes(content)
    assert message in error("bad")


def test_a_saved_result_is_not_taken_for_a_state(record, error):
    record("circuit.qasm --save result.npz")
    assert error("result.npz").endswith("use qgeg verify RESULT STATE.")
    with pytest.raises(ValueError, match=r"Open it with qgeg\.load"):
        qgeg.read_state("result.npz")


@pytest.mark.parametrize("terminal", [True, False])
def test_only_a_terminal_gets_long_lists_cut_short(terminal, capsys, monkeypatch):
    np.save("spin.npy", np.eye(21)[1])
    monkeypatch.setattr(sys.stdout, "isatty", lambda: terminal)
    main(["spin.npy", "--spins", "20"])
    ending = "[1], ..., [19]] (20 in all)\n" if terminal else "[17], [18], [19]]\n"
    assert capsys.readouterr().out.endswith(ending)


def test_pickled_arrays_and_several_circuits_are_refused(error):
    np.save("objects.npy", np.array([1, 0, 0, 0], object))
    assert "objects" in error("objects.npy").split(":")[-1]
    with open("two.qpy", "wb") as file:
        qpy.dump([circuit()] * 2, file)
    assert "2 circuits" in error("two.qpy")


def test_certify_save_and_verify(record, error):
    np.save("rho.npy", random_density((2, 3), 1, rank=2))
    np.save("white.npy", np.eye(6) / 6)
    saved = record("rho.npy --dims 2,3 --certify --gap 1e-4 --save proof.npz")
    assert saved["value"] - 1e-4 <= saved["lower_bound"] <= saved["value"]
    assert record("verify proof.npz rho.npy")["lower_bound"] == pytest.approx(saved["lower_bound"])
    assert "does not prove" in error("verify proof.npz white.npy")
    record("circuit.qasm --save plain.npz")
    assert "no certificate" in error("verify plain.npz circuit.qasm")


def test_verify_across_frameworks(record):
    rho = DensityMatrix(random_density((6,), 1, rank=2), dims=(2, 3))
    np.save("rho.npy", rho.data)
    qgeg.certify(rho, gap=1e-4).save("qiskit.npz")
    assert record("verify qiskit.npz rho.npy")["lower_bound"] > 0.01
    ket = Statevector(circuit())
    for array, parties in [(ket.data, [1, 2]), (ket.reverse_qargs().data, [0, 1])]:
        qgeg.certify(array, parties=parties, gap=1e-4).save("numpy.npz")
        assert record("verify numpy.npz circuit.qasm")["lower_bound"] > 0.36 - 1e-4


def test_key_picks_a_variable_to_measure_and_to_verify(record, error):
    np.savez("two.npz", measured=[0.6, 0, 0, 0.8], target=[1, 0, 0, 0])
    assert "--key" in error("two.npz")
    assert "--key" in error("circuit.qasm --key rho")
    assert record("two.npz --key measured --certify --save r.npz")["value"] == pytest.approx(0.36)
    assert record("verify r.npz two.npz --key measured")["verified"]
    assert "does not prove" in error("verify r.npz two.npz --key target")


@pytest.mark.parametrize("count", [3, 4])
def test_a_stack_gives_one_row_each(record, error, capsys, count):
    angles = np.linspace(0.1, 0.7, count)
    kets = np.array([[np.cos(a), 0, 0, np.sin(a)] for a in angles])
    for stack in [kets, np.einsum("ki,kj->kij", kets, kets), np.einsum("ki,kj->ijk", kets, kets)]:
        np.save("stack.npy", stack)
        assert [row["value"] for row in record("stack.npy")] == pytest.approx(np.sin(angles) ** 2)
    assert main(["stack.npy"]) == 0
    assert len(capsys.readouterr().out.splitlines()) == 1 + count
    assert "one state" in error("stack.npy --save r.npz")


def test_version(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["--version"])
    assert capsys.readouterr().out.split()[:2] == ["qgeg", qgeg.__version__]


def test_against(record, error):
    np.save("w.npy", np.array([0, 1, 1, 0, 1, 0, 0, 0]) / 3**0.5)
    assert record("w.npy --against separable")["value"] == pytest.approx(5 / 9)
    saved = record("w.npy --against biseparable --certify --save r.npz")
    assert (saved["value"], saved["against"]) == (pytest.approx(1 / 3), "biseparable")
    assert record("verify r.npz w.npy")["lower_bound"] == pytest.approx(1 / 3, abs=1e-6)
    assert "biseparable" in error("w.npy --against entangled")


def test_a_long_circuit_is_certified_and_verified_in_bits(record, error):
    for name, angle in [("pairs.qasm", np.pi / 2), ("weaker.qasm", 1.5)]:
        pairs = QuantumCircuit(80)
        pairs.ry(angle, range(0, 80, 2))
        pairs.cx(range(0, 80, 2), range(1, 80, 2))
        qasm2.dump(pairs, name)
    assert "--certify" in error("pairs.qasm --log-gap 0.1")
    saved = record("pairs.qasm --certify --log-gap 0.1 --save r.npz")
    assert 39.9 <= saved["logarithmic_lower_bound"] <= saved["logarithmic"] == pytest.approx(40)
    checked = record("verify r.npz pairs.qasm")["logarithmic_lower_bound"]
    assert checked == pytest.approx(saved["logarithmic_lower_bound"])
    assert "does not prove" in error("verify r.npz weaker.qasm")


def test_spins_and_basis(folder, record, error):
    np.save("spin.npy", [0, 1, 0, 0])
    assert record("spin.npy --spins 3 --certify --save r.npz")["value"] == pytest.approx(5 / 9)
    assert record("verify r.npz spin.npy --spins 3")["verified"]
    np.save("three.npy", [0.6, 0.8, 0])
    (folder / "levels.txt").write_text("0 2\n1 0\n1 1\n")
    for basis in ["02,10,11", "levels.txt", "2,3,4 --dims 2,3"]:
        found = record(f"three.npy --basis {basis}")
        assert (found["value"], found["dims"]) == (pytest.approx(0.36), [2, 3])
    assert "--basis" in error("three.npy")
    assert "one on each line" in error("three.npy --basis absent.txt")


def test_a_stim_circuit(folder, record):
    (folder / "ghz.stim").write_text("H 0\nCX 0 1 1 2\nM 0 1 2\n")
    assert record("ghz.stim")["value"] == pytest.approx(0.5)


def test_counts(folder, record, error):
    table = {"00": 470, "01": 30, "10": 20, "11": 480}
    (folder / "bell.json").write_text(json.dumps({"XX": table, "ZZ": table}))
    (folder / "bare.json").write_text(json.dumps([table, table]))
    bound = qgeg.from_counts({"XX": table, "ZZ": table}, 0.9, seed=1)
    for source in ("bell.json", "bare.json --settings XX,ZZ"):
        found = record(f"counts {source} --confidence 0.9 --seed 1 --save b.npz")
        assert found["lower_bound"] == qgeg.load("b.npz").lower_bound == bound.lower_bound > 0.1
        assert (found["shots"], found["reason"]) == (2000, None)
    assert record("counts bell.json --depth")["depth"] == 2
    assert "qgeg counts FILE" in error("bell.json")
    assert "--settings XX" in error("counts bare.json")
    assert "use qgeg FILE" in error("counts ket.npy")


def test_verify_a_proof_of_separability(record, error):
    bell = np.outer([1, 0, 0, 1], [1, 0, 0, 1]) / 2
    for name, weight in [("inside.npy", 0.2), ("outside.npy", 0.5)]:
        np.save(name, weight * bell + (1 - weight) * np.eye(4) / 4)
    record("inside.npy --certify --save r.npz")
    assert record("verify r.npz inside.npy")["entangled"] is False
    assert "does not prove" in error("verify r.npz outside.npy")


def test_verify_a_bound_for_a_subspace(record, error):
    kets = np.array([[1, 0, 0, 0, 0, 0, 0, 1], [0, 1, 1, 0, 1, 0, 0, 0]]) / np.sqrt([[2], [3]])
    result = qgeg.subspace_entanglement(kets, certify=True)
    result.save("r.npz")
    np.save("projector.npy", kets.T @ kets)
    checked = record("verify r.npz projector.npy")
    assert checked["lower_bound"] == pytest.approx(result.lower_bound)
    assert checked["is_subspace"]
