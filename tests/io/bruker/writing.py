"""Small simulated TopSpin experiments. The pulse programs are outlines of the usual designs."""

import numpy as np
from nmrglue.fileio.bruker import reorder_submatrix

from tests.io.instruments import CENTRE, FREQUENCY, GAMMA, WIDTH, decay, fids, recovery

GAUSS = np.linspace(2, 48, 6)
DELAYS = np.array([0.01, 0.2, 0.6, 1.5, 6.0])
SIZE = 1024
LEFT_EDGE = CENTRE + WIDTH / FREQUENCY / 2
PULSES = {1: 10, 2: 20, 19: 600, 30: 1500}
WAITS = {1: 2, 16: 0.0002, 20: 0.06}
# p30 1.5 ms, d20 60 ms, d16 0.2 ms, p1 10 µs
BIPOLAR_B = (GAMMA * GAUSS / 100 * 0.003) ** 2 * 0.05889

LOBE = "p30:gp6*diff\n d16\n"
PAIR = LOBE + "p2 ph2\n p30:gp6*-1*diff\n d16\n"
STORE = "p1 ph3\n p19:gp7\n d16\n DELTA1\n p1 ph4\n"


def program(scan, stepping, relations=""):
    return (
        f';a comment\ndefine list<gradient> diff=<Difframp>\ndefine delay DELTA1\n"p2=p1*2"\n{relations}\n'
        f"1 ze\n2 d1\n {scan} go=2 ph31\n d1 wr #0 if #0 zd {stepping}\n lo to 2 times td1\nexit\nph1=0 2\n"
    )


ECHO, ECHO_DELAY = f"p1 ph1\n {PAIR} {STORE} {PAIR}", '"DELTA1=d20-p1*2-p2-p30*2-d16*3-p19"'
BIPOLAR = program(ECHO, "igrad diff", ECHO_DELAY)
INVERSION = program("p2 ph1\n vd\n p1 ph2\n", "ivd")


def write_parameters(path, parameters):
    lines = ["##TITLE= Parameter file", "$$ a comment"]
    for name, value in parameters.items():
        if isinstance(value, dict):
            words = [str(value.get(k, 0)) for k in range(64)]
            value = f"(0..63)\n{' '.join(words[:20])}\n{' '.join(words[20:])}"
        elif isinstance(value, str):
            value = f"<{value}>"
        lines.append(f"##${name}= {value}")
    path.write_text("\n".join([*lines, "##END="]))


def write_experiment(folder, data, *, files=(), indirect=None, processed=True, **parameters):
    """`data` are FIDs, indexed as (acqu3s, acqu2s, time). Their spectra are stored if `processed`."""
    folder.mkdir(parents=True)
    carrier = FREQUENCY * (1 + CENTRE * 1e-6)
    acqus = {"TD": 2 * data.shape[-1], "BF1": FREQUENCY, "SFO1": carrier, "SW_h": WIDTH, "NUC1": "1H", "NS": 8}
    acqus |= {"BYTORDA": 0, "DTYPA": 0, "NC": -2, "AQ_mod": 3, "GRPDLY": 0, "DIGMOD": 0, "RG": 64}
    acqus |= {"PARMODE": data.ndim - 1, "PULPROG": "zg", "P": PULSES, "D": WAITS} | parameters
    write_parameters(folder / "acqus", acqus)
    for k, size in enumerate(data.shape[-2::-1]):
        write_parameters(folder / f"acqu{k + 2}s", {"TD": size, "FnMODE": 1} | (indirect or {}).get(k, {}))
    dtype = np.dtype("<>"[acqus["BYTORDA"]] + {0: "i4", 2: "f8"}[acqus["DTYPA"]])
    ordered = data.swapaxes(0, 1) if acqus.get("AQSEQ") else data
    rows = (ordered.reshape(-1, data.shape[-1]).copy().view(float) / 2.0 ** acqus["NC"]).astype(dtype)
    rows = np.pad(rows, [(0, 0), (0, -rows.shape[1] % (1024 // dtype.itemsize))])
    rows.astype(dtype).tofile(folder / ("ser" if data.ndim > 1 else "fid"))
    for name, content in dict(files).items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(content if isinstance(content, str) else "\n".join(map(str, content)))
    if processed:
        weights = np.r_[0.5, np.ones(data.shape[-1] - 1)]
        spectra = np.roll(np.fft.fftshift(np.fft.fft(data * weights, SIZE), -1)[..., ::-1], 1, -1)
        write_processed(folder / "pdata" / "1", spectra.real)
    return folder


def write_processed(folder, spectra, indirect=None, **parameters):
    folder.mkdir(parents=True, exist_ok=True)
    shape = [1 << (size - 1).bit_length() for size in spectra.shape]
    tile = [max(size // 4, 2) for size in shape]
    procs = {
        "SF": FREQUENCY,
        "OFFSET": LEFT_EDGE,
        "SW_p": WIDTH,
        "NC_proc": -3,
        "BYTORDP": 0,
        "FT_mod": 6,
        "PH_mod": 1,
    }
    for k, name in enumerate(("procs", "proc2s", "proc3s")[: spectra.ndim]):
        own = procs | parameters if k == 0 else {"FT_mod": 0} | (indirect or {}).get(k - 1, {})
        write_parameters(folder / name, own | {"SI": shape[-1 - k], "XDIM": tile[-1 - k]})
    padded = np.pad(spectra * 8, [(0, full - size) for full, size in zip(shape, spectra.shape, strict=True)])
    tiled = reorder_submatrix(padded, shape, tile, reverse=True)
    tiled.astype("<i4").tofile(folder / ("1r", "2rr", "3rrr")[spectra.ndim - 1])


def write_dosy(folder, files=(), **parameters):
    files = {"difflist": GAUSS, "pulseprogram": BIPOLAR} | dict(files)
    kept = {name: content for name, content in files.items() if content is not None}
    return write_experiment(folder, fids(decay(BIPOLAR_B)), files=kept, **parameters)


def write_recovery(folder, files=(), **parameters):
    files = {"vdlist": ["10m", "200ms", "", "0.6", "1500000u", "6s"], "pulseprogram": INVERSION} | dict(files)
    kept = {name: content for name, content in files.items() if content is not None}
    return write_experiment(folder, fids(recovery(DELAYS)), files=kept, **parameters)
