"""A small simulated series, and the same written by hand in each format."""

import h5py
import numpy as np
import xarray as xr

PPM = np.linspace(9.5, -0.5, 48)
B = np.array([1e7, 4e8, 1.2e9, 2.5e9])
NAMES = ["blank", "wine A", "wine B", "must"]
SPECTRA = np.round(
    1500 * np.exp(-np.outer(B, [5e-10])) / (1 + (PPM - 3) ** 2 * 9)
    + np.random.default_rng(0).normal(size=(4, 48)),
    4,
)
GAMMA = 267.5e6
GRADIENTS = np.array([0.02, 0.1, 0.2, 0.3, 0.4])
TIME_CUBED = 0.002**2 * (0.1 - 0.002 / 3)


def cube():
    f2 = ("f2", PPM, {"units": "ppm", "nucleus": "1H", "frequency": 500.0})
    return xr.DataArray(SPECTRA, {"f2": f2, "b": ("gradient", B, {"units": "s m-2"})}, ("gradient", "f2"))


def planes(count=3):
    coords = {
        "mixture": NAMES[:count],
        "f1": ("f1", np.linspace(160, 10, 7), {"units": "ppm", "nucleus": "13C", "frequency": 125.7}),
        "f2": cube().f2,
    }
    values = np.random.default_rng(1).normal(size=(count, 7, 48)).astype(np.float32)
    return xr.DataArray(values, coords, ("mixture", "f1", "f2"))


def column_rows(headings=("ppm", *NAMES)):
    return [list(headings)] + [
        [repr(float(one)) for one in (ppm, *row)] for ppm, row in zip(PPM, SPECTRA.T, strict=True)
    ]


def delimited(rows, delimiter=","):
    return "".join(delimiter.join(row) + "\n" for row in rows)


def fids(amplitudes, points=128):
    """One line at 7 ppm in a window from 0 to 10 ppm at 60 MHz, turning as Bruker's FIDs do."""
    time = np.arange(points) / 600
    return np.outer(amplitudes, np.exp(2j * np.pi * 120 * time - 30 * time))


def diffusion_fids():
    return 1e6 * fids(np.exp(-5e-10 * GAMMA**2 * TIME_CUBED * GRADIENTS**2))


def toolbox_text(binary=False, sequence='"Other"', time_cubed=TIME_CUBED):
    values = diffusion_fids().conj().ravel()
    lines = [
        "## A comment",
        "#Binary File Name (string)\n*.bin" if binary else "",
        '#Data Class (string)\t"FID"\n#Complex Data (string)\t"Yes"',
        "#DOSY Toolbox Format Version (string)\t0.1",
        "#Points Per Row (integer)\t128\n#Lowest Frequency (double ; ppm)\t0",
        '#Observe Frequency (double ; MHz)\t60\n#Observe Nucleus (string)\t"1-H"',
        "#Spectral Width (double ; ppm)\t10",
        "#Diffusion Delay (double ; s ; DELTA)\t0.1\n#Diffusion Encoding Time (double ; s ; delta)\t2e-003",
        f"#Dosygamma (double)\t{GAMMA}\n#Pulse Sequence Type (string)\t{sequence}\n#Tau (null)",
        f"#Dosytimecubed (double)\t{time_cubed}" if time_cubed else "#Dosytimecubed (null)",
        "#Gradient Amplitude [5] (double data 1 ; T m^-1)",
        *map(str, GRADIENTS),
        f"#Data Points [{len(values)}] (double)",
        *([] if binary else (f"{one.real:e} {one.imag:e}" for one in values)),
    ]
    return "\n".join(lines) + "\n"


def nmrdata(**changes):
    fields = {
        "SPECTRA": SPECTRA.T * (1 + 0.5j),
        "Specscale": PPM,
        "Gzlvl": np.sqrt(B / (GAMMA**2 * TIME_CUBED)),
        "dosyconstant": GAMMA**2 * TIME_CUBED,
        "gamma": GAMMA,
        "delta": 0.002,
        "DELTA": 0.1,
        "sfrq": 500.0,
        "type": "Bruker",
    }
    return fields | changes


def save_hdf5_mat(path, fields):
    """Write a structure NmrData as MATLAB's -v7.3 lays it out."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in fields.items():
            text = isinstance(value, str)
            array = np.atleast_2d(np.array([ord(c) for c in value], np.uint16) if text else value).T
            if np.iscomplexobj(array):
                array = np.rec.fromarrays([array.real, array.imag], names="real,imag")
            file.create_dataset(f"NmrData/{name}", data=array).attrs["MATLAB_class"] = np.bytes_(
                "char" if text else "double"
            )
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def jcamp_text(table, count, extra=""):
    return (
        "##TITLE= test\n##JCAMP-DX= 5.01\n##DATA TYPE= NMR SPECTRUM\n##.OBSERVE FREQUENCY= 100\n"
        f"##.OBSERVE NUCLEUS= ^1H\n{extra}##XUNITS= HZ\n##YFACTOR= 0.5\n##FIRSTX= 900\n##LASTX= 100\n"
        f"##NPOINTS= {count}\n##XYDATA= (X++(Y..Y))\n{table}\n##END=\n"
    )


def jcamp_fids(delays, values, sequence="T1", extra=""):
    """A benchtop series: each page twice, and sizes that are misstated."""
    text = (
        "##TITLE=series\n##JCAMP-DX=6.0\n##DATA TYPE=NDNMRFID\n##DATA CLASS=NTUPLES\n##NUMDIM= 2\n"
        f"##.OBSERVE FREQUENCY=60.0003\n##.OBSERVE NUCLEUS=^1H\n##.PULSE SEQUENCE={sequence}\n{extra}"
        "##$SFO1= 60.0003\n##$SF= 60\n##NTUPLES= NDNMRFID\n##SYMBOL= T1, T2, R, I\n"
        f"##VAR_DIM={len(delays)}, 256, 1024, 1024\n"
        "##UNITS= SECONDS, SECONDS, ARBITRARY UNITS, ARBITRARY UNITS\n"
        f"##FIRST= {delays[0]}, 0, 0, 0\n##LAST= {delays[-1]}, {127 / 600}, 0, 0\n##FACTOR= 1, 1, 1e-6, 1e-6\n"
    )
    for delay, fid in zip(delays, values, strict=True):
        for symbol, part in (("R", fid.real), ("I", fid.imag)):
            text += f"##PAGE= T1={delay}\n##DATATABLE= (T2++({symbol}..{symbol})), PROFILE\n"
            for k in range(0, len(part), 4):
                text += f"  {k / 600:.8f} " + " ".join(f"{one * 1e6:.0f}" for one in part[k : k + 4]) + "\n"
    return text + "##END NTUPLES= NDNMRFID\n##END=\n"


def topspin_text(f1="F1LEFT = 160.0 ppm. F1RIGHT = 10.0 ppm."):
    header = f"# Spectral Region:\n# {f1}\n# F2LEFT = 9.5 ppm. F2RIGHT = -0.5 ppm.\n#\n"
    header += "# NROWS = 4 ( = number of points along the F1 axis)\n# NCOLS = 48 ( = number of points)\n"
    return header + "".join(
        f"# row = {k}\n" + "".join(f"{one}\n" for one in row) for k, row in enumerate(SPECTRA)
    )


def save_sparky(path):
    import nmrglue as ng

    axes = ng.fileiobase.create_blank_udic(2)
    axes[0] |= {"size": 70, "sw": 20000.0, "obs": 125.0, "car": 10000.0, "label": "13C"}
    axes[1] |= {"size": 150, "sw": 5000.0, "obs": 500.0, "car": 2350.0, "label": "1H"}
    header = ng.sparky.create_dic(axes)
    header["w1"]["bsize"], header["w2"]["bsize"] = 16, 32
    values = np.random.default_rng(2).normal(size=(70, 150)).astype(np.float32)
    ng.sparky.write(str(path), header, values, overwrite=True)
    return header, values


def peak_of(cube):
    """The shift of the tallest peak, and its height in each spectrum."""
    at = np.abs(cube.values.real).sum(0).argmax()
    return float(cube.f2[at]), cube.values.real[:, at]
