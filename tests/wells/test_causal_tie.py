import json

import numpy as np
import pytest
from made_wells import MadeWell
from scenes import blurred, cli, write_segy

from smbd_cli.qc.synthetics.wavelets import SourceWavelet

TIE = ("tie", "line.sgy", "well.las", "--checkshots", "shots.txt", "--trace", 11, "--json")


@pytest.mark.parametrize("sign", [1, -1])
def test_the_phase_that_a_tie_saves_comes_out_right_on_a_causal_source(sign, here):
    well = MadeWell()
    well.write()
    clean = sign * blurred(
        well.reflectivity[None], SourceWavelet(field_source="dynamite").wavelet(2)
    )
    write_segy("line.sgy", clean + np.random.default_rng(0).normal(0, clean.std() / 10, (21, 500)))
    cli(*TIE, "--save-config", "tied.yaml")
    cli("run", "line.sgy", "out.sgy", "--config", "tied.yaml", "--jobs", 1)
    after = json.loads(cli(*TIE, "--result", "out.sgy").stdout)
    assert abs(after["result_phase_deg"]) < 25 and after["result_score"] > after["input_score"]
