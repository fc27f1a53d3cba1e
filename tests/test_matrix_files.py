"""Matrices as people save them: each form gives the clean matrix, or names what is wrong."""

import io
import zipfile

import dense_reference as ref
import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from rule54_mpo.cli.matrix_files import names_a_file, read_array
from rule54_mpo.cli.matrix_text import matrix_from_text

MATRIX = ref.random_matrix(4, 0)
SMALL = [[0.5, -1j], [1 + 2.25j, 0]]


def save_as_matlab_7_3(path, matrix):
    with h5py.File(path, "w", userblock_size=512) as file:
        file["H"] = np.rec.fromarrays([matrix.T.real, matrix.T.imag], names="real,imag")
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


WRITERS = {
    "a.npy": np.save,
    "fortran.npy": lambda path, m: np.save(path, np.asfortranarray(m).astype(">c16")),
    "a.npz": lambda path, m: np.savez_compressed(path, H=m, delta=0.4),
    "sparse.npz": lambda path, m: scipy.sparse.save_npz(path, scipy.sparse.csr_array(m)),
    "a.mat": lambda path, m: scipy.io.savemat(path, {"H": m, "J": 1, "note": "a term"}),
    "four.mat": lambda path, m: scipy.io.savemat(path, {"H": m}, format="4"),
    "sparse.mat": lambda path, m: scipy.io.savemat(path, {"H": scipy.sparse.csc_matrix(m)}),
    "hdf5.mat": save_as_matlab_7_3,
    "a.txt": lambda path, m: np.savetxt(path, m, header="a term, 4 by 4"),
    "commas.csv": lambda path, m: np.savetxt(path, m, delimiter=","),
    "pandas.csv": lambda path, m: pd.DataFrame(m).to_csv(path),
    "labels.tsv": lambda path, m: pd.DataFrame(m, list("abcd"), list("abcd")).to_csv(
        path, sep="\t"
    ),
}


@pytest.mark.parametrize("name", WRITERS)
def test_what_programs_write(name, tmp_path):
    WRITERS[name](tmp_path / name, MATRIX)
    assert_array_equal(read_array(str(tmp_path / name)), MATRIX)


@pytest.mark.parametrize(
    "text",
    [
        "0.5,-i\n1+2.25i,0",
        "sep=;\r\nGate 2;\r\n;\r\n0,5;-1j;\r\n\r\n1+2,25j;0;\r\n\x1a",
        '"0,5","-1i"\r"1+2,25i","0"',
        "Table 1\n0,5  −1i\n1 + 2,25i  0\nmade in 2026",
        ",0.5,, -I\n,1+2.25*I,, 0",
        "# name: H\n (0.5,0) (0,-1)\n (1,2.25) (0,0)",
        "[[5.0D-1 0-1im]\n [1+2.25im 0]]",
        '"","V1","V2"\n"1",0.5,0-1i\n"2",1+2.25i,0+0i',
    ],
)
def test_what_people_write(text):
    assert matrix_from_text(text.encode()).tolist() == SMALL


@given(
    st.integers(0, 99),
    st.integers(2, 4),
    st.sampled_from([(",", "."), (";", "."), (";", ","), ("\t", ","), (" ", ","), (", ", ".")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\n\n"]),
    st.sampled_from(["", "Opérateur n° 3"]),
    st.sampled_from(["i", "j", ""]),
)
def test_every_dialect_gives_the_same_matrix(seed, size, marks, encoding, newline, title, unit):
    matrix, (separator, mark) = ref.random_matrix(size, seed), marks
    matrix = matrix if unit else matrix.real
    rows = [[str(z).strip("()").replace(".", mark) for z in row] for row in matrix.tolist()]
    text = newline.join([title, *(separator.join(row).replace("j", unit) for row in rows)])
    found = matrix_from_text(text.encode(encoding))
    assert_array_equal(found, matrix, strict=True)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no rows of numbers"),
        ("1,0\n0,l", "line 2 has 'l'"),
        ("1,0,0\n0,,0\n0,0,1", "line 2 has an empty cell"),
        ("1 0\nnan 1", "line 2 has 'nan'"),
        ("0,1,0\n1,0,1", "2 rows of 3 numbers"),
        ("x,5,7\n0,1,0\n1,0,1", "line 1 has 'x'"),
        ("0,5,0\n0,1", "has 2 numbers"),
        ("1,234;0\n0;1", "'1,234' on line 1.*thousands"),
        ("1.234;0\n0;1", "'1.234' on line 1.*thousands"),
        ("1,234.5;0\n0;1", "line 1 has"),
        ("A =\n\n   1.0e-03 *\n\n 1.0 0\n 0 -2.0", r"'1.0e-03 \*' is a common factor"),
        ("1/sqrt(2) *\n1 1\n1 -1", "common factor"),
        ("1 2\n3 4\n5 6", "3 rows of 2 numbers"),
        ("1 0\n0 1\nnan nan", "line 3 has 'nan'"),
        ("1 0\n0 1\n1/2 1/2", "line 3 has '1/2'"),
        ("1/2,1,0\n1/2,0,1", "line 1 has '1/2'"),
        ("%%MatrixMarket matrix coordinate real\n2 2 2\n1 1 1\n2 2 -1", "list of entries"),
        ("row,col,value\n0,0,1\n1,1,2\n2,2,3", "list of entries"),
        ("1,(2)\n0,1", r"line 1 has '\(2\)'"),
        ("#DIV/0!,2\n0,1", "line 1 has '#DIV/0!'"),
        ("0,8\n0,6", "between numbers or before decimals"),
        ("0.5,O\n0,0.5", "line 1 has 'O'"),
        ("\0\0\0\1", "neither text"),
    ],
)
def test_doubtful_text_is_refused_with_its_cause(text, cause):
    with pytest.raises(ValueError, match=cause):
        matrix_from_text(text.encode(), may_be_vector=True)


def test_a_header_that_could_be_a_row_is_announced():
    text = pd.DataFrame(MATRIX).to_csv(index=False, sep=";")
    with pytest.warns(UserWarning, match="line 1 .* header"):
        assert_array_equal(matrix_from_text(text.encode()), MATRIX)


def test_one_of_several_arrays_must_be_named(tmp_path):
    np.savez(path := tmp_path / "two.npz", term=MATRIX, field=SMALL)
    assert read_array(f"{path}:field").tolist() == SMALL
    for text in (str(path), f"{path}:gate"):
        with pytest.raises(ValueError, match=r"holds term, field.*two\.npz:term"):
            read_array(text)


def test_damaged_files_and_pickles_are_refused(tmp_path):
    for name in ("a.npy", "a.npz", "a.mat", "hdf5.mat"):
        WRITERS[name](path := tmp_path / name, MATRIX)
        path.write_bytes(path.read_bytes()[:200])
        with pytest.raises(ValueError, match=f"{name}.*again"):
            read_array(str(path))
    np.save(path := tmp_path / "objects.npy", MATRIX.astype(object))
    with pytest.raises(ValueError, match="Object arrays"):
        read_array(str(path))


def test_a_file_too_large_for_any_model_is_refused_unread(tmp_path):
    """None of these holds the entries that it announces."""
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        header, {"descr": "<f8", "fortran_order": False, "shape": (2**16, 2**16)}
    )
    (tmp_path / "big.npy").write_bytes(header.getvalue())
    with zipfile.ZipFile(tmp_path / "big.npz", "w") as archive:
        archive.writestr("H.npy", header.getvalue())
    scipy.io.savemat(tmp_path / "big.mat", {"H": scipy.sparse.identity(2**16, format="csc")})
    with open(tmp_path / "big.csv", "wb") as file:
        file.truncate(2**27)
    for path in tmp_path.iterdir():
        with pytest.raises(ValueError, match="too large"):
            read_array(str(path))


def test_a_name_stays_a_name_beside_a_file_that_is_called_so(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("Z", "S-", "0.5 X"):
        (tmp_path / name).touch()
    words = ["Z", "S-", "0.5 X", "./Z", "absent.csv"]
    assert list(map(names_a_file, words)) == [False, False, False, True, True]
