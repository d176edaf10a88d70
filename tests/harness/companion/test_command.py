from pathlib import Path


def test_installing_again_keeps_a_changed_flowgraph(railber):
    assert railber("companion", "--blocks", "blocks", "-o", "examples").code == 0
    assert len(list(Path("blocks/railber").glob("*.block.yml"))) == 7
    Path("examples/psk_220.grc").write_text("mine")
    Path("examples/qam_400.grc").unlink()
    outcome = railber("companion", "--blocks", "blocks", "-o", "examples")
    assert outcome.code == 0
    assert "Kept, as it differs from the example: examples/psk_220.grc" in outcome.out
    assert Path("examples/psk_220.grc").read_text() == "mine"
    assert Path("examples/qam_400.grc").is_file()


def test_a_file_in_place_of_a_folder_is_refused(railber):
    Path("taken").write_text("mine")
    for arguments in (["--blocks", "taken"], ["--blocks", "blocks", "-o", "taken"]):
        outcome = railber("companion", *arguments)
        assert outcome.code == 2
        assert "is not a folder" in outcome.err
    assert Path("taken").read_text() == "mine"
