"""Writes each target's first inputs into a folder of its name, within the working folder."""

import io
import json
import sys
from pathlib import Path

import numpy as np
import scipy.io.wavfile

sys.path.insert(0, str(Path(__file__).parents[1] / "end_to_end"))
from event_writers import (rhd_header, rhd_signals, write_brainvision, write_rhd,  # noqa: E402
                           xdf_bytes)
from stand_ins import ephys_packet, falcon_buffer, intan_block, ramp  # noqa: E402

ROOT = Path(__file__).resolve().parents[2]
FIXTURES = ROOT / "tests/fixtures"


def message(number, **content):
    header = {"message_num": number, "type": "data", "content": content}
    return b"DATA\0||" + json.dumps(header).encode() + b"||12345678@@"


values, numbers = ramp(0, 128, 2), io.BytesIO()
np.save(numbers, np.r_[5:20, 30:47])
index = {"continuous": [{"folder_name": "a/", "sample_rate": 9, "num_channels": 1,
                         "channels": [{"channel_name": "x", "bit_volts": 2}]}],
         "events": [{"folder_name": "e/", "initial_state": 2}]}
fields = [(184, "0"), (8, "768"), (44, "EDF+D"), (8, "2"), (8, "1"), (4, "2"), (16, "a"),
          (192, "EDF Annotations"), (16, "-1"), (16, "1"), (16, "-9"), (176, "9"), (8, "2"),
          (72, "3")]
seeds = {
    "text/labelled": b'% fs = 250\nn;"a";time (s)\n;mV;s\n'
    b"0;1,5;0\n1;NaN;0,1\n2;-3;0,2\n5;4;0,5\n",
    "checkpoint/body": (FIXTURES / "checkpoint-v1.ckpt").read_bytes()[12:],
    "rigs/intan": b"I" + b"".join(intan_block(128 * i, values) for i in range(3)),
    "rigs/digital": b"D" + b"".join(intan_block(128 * i, values) for i in range(3)),
    "rigs/spikeglx": b"G1\nOK\nBINARY_DATA 2 2 uint64(7)\nabcdefghOK\nERROR FETCH: Too late.\n",
    "rigs/codes": b"F" + falcon_buffer(4, values[:4], codes=np.uint16([0, 0, 3, 3])),
    "xdf/marked": xdf_bytes(values[:40], 5 + np.r_[:30, 35:45] / 10, 10, [(6, "go")], 20, (1, 2)),
    "rhd/folder": rhd_header(3, 2),
    "rigs/ephys": b"E" + ephys_packet(values[:4], 3) * 2,
    "rigs/falcon": b"F" + b"@@".join(falcon_buffer(4, values[:4], old) for old in (False, True)),
    "rigs/zmq": b'ZEVENT\0||{"message_num":0,"type":"event","content":{"stream":"s","type":3,'
    b'"source_node":1,"sample_num":1}}||\1\1\2\0\0\0\0\0\0\0@@' + b"".join(
        message(i, stream="s", channel_num=i % 2, num_samples=2, sample_num=i // 2 * 2,
                sample_rate=9) for i in range(6)),
    "open_ephys/one": json.dumps(index).encode() + b"\0" + numbers.getvalue(),
    "edf/gaps": "".join(text.ljust(width) for width, text in fields).encode()
    + b"abcd+0\x14\x14\0\0abcd+7\x14\x14\0\0",
    "spikeglx/probe": b"typeThis=imec\nimSampRate=9\nimAiRangeMax=0.6\nacqApLfSy=1,1,1\n"
    b"nSavedChans=2\nsnsSaveChanSubset=0:0,2\n~imroTbl=(0,1)(0 0 0 500 250 1)\n",
}
for target, paths in [("text", FIXTURES.glob("*.csv")), ("npy", FIXTURES.glob("*.npy")),
                      ("wire", FIXTURES.glob("wire-*")), ("network_file", FIXTURES.glob("*.toml")),
                      ("network_file", ROOT.glob("tools/examples/*.toml"))]:
    seeds.update({f"{target}/{path.name}": path.read_bytes() for path in paths})

for source in ROOT.glob("tests/fuzz/*.cpp"):
    Path(source.stem).mkdir(exist_ok=True)
for name, seed in seeds.items():
    Path(name).write_bytes(seed)
write_rhd("rhd-seed", 1, 1, np.arange(120), rhd_signals(np.random.default_rng(1), 120, 2))
next(Path("rhd-seed").iterdir()).rename("rhd/blocks")
Path("rhd-seed").rmdir()
for layout in False, True:
    write_brainvision("vision", values[:8], 100, [1, 2],
                      [("Stimulus", "S1", 2, 3), ("New Segment", "", 4, 1)], layout)
    Path(f"brainvision/{layout}").write_bytes(
        Path("vision.vhdr").read_bytes() + b"\0" + Path("vision.vmrk").read_bytes())
scipy.io.wavfile.write("wav/two", 100, values[:8].astype("<i2"))
for version in "45":
    scipy.io.savemat(f"mat/{version}.mat", {"a": values[:8], "b": 1}, format=version,
                     do_compression=True)
