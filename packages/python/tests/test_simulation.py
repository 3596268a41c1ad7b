import sys

import pytest
from holdfast_network import HoldfastError, Simulation, simulate

SCENARIO = """
blocks: 20
network: { miners: 1, blobbers: 2, auditors: 0 }
workload: { allocations: [{ data: 1, parity: 1, files: $files }] }
sweep: { files: [1, 3] }
expect: [{ metric: files_lost, equals: 0 }]
"""


@pytest.fixture
def scenario(tmp_path):
    (tmp_path / "my.yaml").write_text(SCENARIO)
    return tmp_path / "my.yaml"


def test_results_are_data_frames(scenario):
    outcome = simulate(scenario, runs=2, series=True)
    assert outcome.passed
    assert outcome.runs.groupby("files")["challenges"].sum().to_dict() == {1: 40, 3: 40}
    assert outcome.providers.shape[0] == 2 * 2 * 21 * 2


def test_without_pandas_they_are_lists(scenario, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    assert [(run["seed"], run["files"]) for run in simulate(scenario, seed=7, settings={"files": 5}).runs] == [(7, 5)]


def test_a_program_drives_a_run_block_by_block(scenario):
    with Simulation(scenario, point={"files": 3}) as run:
        assert run.step(4).block == 4
        for at in run:
            if at.block in (5, 9):
                run.devnet.fault(f"blobber0{at.block // 4}", "lose", allocation=run.allocations[0], path="/0/1")
                harmed = at.round
        outcome = run.finish()
    assert outcome.problems == ["expected files_lost equals 0, and found 1"]
    assert outcome.lost[["path", "round"]].values.tolist() == [["/0/1", harmed]]


def test_a_mistake_in_the_file_is_an_exception(scenario):
    with pytest.raises(HoldfastError, match="choose a point"):
        Simulation(scenario)
    scenario.write_text("blocs: 5")
    with pytest.raises(HoldfastError, match="did you mean `blocks`"):
        simulate(scenario)
