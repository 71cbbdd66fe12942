import shutil

from scenes import ROOT

from smbd_cli.numerics.kernels.compiled import source_key


def test_the_cache_key_follows_a_constant_in_a_file_with_no_kernel(tmp_path):
    folder = tmp_path / "numerics"
    shutil.copytree(ROOT / "smbd_cli/numerics", folder, ignore=shutil.ignore_patterns("__py*"))
    before, constants = source_key(folder), folder / "arrays.py"
    constants.write_text(constants.read_text().replace("1e-30", "1e-20"))
    assert source_key(folder) != before
