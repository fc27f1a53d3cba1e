"""Matrices as people save them: each form gives the clean matrix, or names what is wrong."""

import csv
import io
import ntpath
import struct
import zipfile
from types import SimpleNamespace

import dense_reference as ref
import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from rule54_mpo.cli import matrix_files, matrix_text
from rule54_mpo.cli.matrix_files import names_a_file, read_array
from rule54_mpo.cli.matrix_text import matrix_from_text

MATRIX = ref.random_matrix(4, 0)
SMALL = [[0.5, -1j], [1 + 2.25j, 0]]


def save_as_matlab_7_3(path, matrix):
    with h5py.File(path, "w", userblock_size=512) as file:
        file["H"] = np.rec.fromarrays([matrix.T.real, matrix.T.imag], names="real,imag")
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


def octave(kind, size, rows):
    return f"# name: H\n# type: {kind}\n# rows: {size}\n# columns: {size}\n{rows}\n"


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
    "a.txt.gz": np.savetxt,
    "a.txt.bz2": np.savetxt,
    "a.csv.xz": lambda path, m: pd.DataFrame(m).to_csv(path),
    "commas.csv": lambda path, m: np.savetxt(path, m, delimiter=","),
    "pandas.csv": lambda path, m: pd.DataFrame(m).to_csv(path),
    "labels.tsv": lambda path, m: pd.DataFrame(m, list("abcd"), list("abcd")).to_csv(
        path, sep="\t"
    ),
}


@pytest.mark.parametrize("name", WRITERS)
def test_what_programs_write(name, tmp_path):
    WRITERS[name](tmp_path / name, MATRIX)
    assert names_a_file(name)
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
        '"","1","2"\n"1",0.5,0-1i\n"2",1+2.25i,0+0i',
        '"V1" "V2"\n"1" 0.5+0i 0-1i\n"2" 1+2.25i 0+0i',
        '"1" 0.5+0i 0-1i\n"2" 1+2.25i 0+0i',
        "V1 V2\n1 0.5+0i 0-1i\n2 1+2.25i 0+0i",
        "(5.0D-01,0.0D+00) (0.0D+00,-1.0D+00)\n( 1.0d0, 2.25d0) (0.0D+00,0.0D+00)",
        "{{5.*^-1, -1.*I}, {1. +\n  2.25`16.*^0*I, 0}}",
        "5*^-1\t-I\n1 + 225*^-2*I\t0",
        "[[0.5 -1.j]\n [1.+2.25j 0.]]",
        "[0.5 -1im\n     1+2.25im 0]",
        "H = np.array([[0.5, -1j],\n  [1 + 2.25j, 0],\n])",
        "1/2, -i\n1 + 9i/4, 0/3",
        "x 1//2 -2I/2\ny 4/4+2.25j 0",
        "# type: density matrix\n# re, im\n0.5 (0,-1)\n(1,2.25) 0",
        octave("complex matrix", 2, " (0.5,0) (0,-1)\n (1,2.25) (0,0)"),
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
        ("1 0\n0 1\n1/0 1/2", "line 3 has '1/0'"),
        ("1/2,1,0\n1/2,0,1", "2 rows of 3 numbers"),
        ("1/2i 0\n0 1", "line 1 has '1/2i'"),
        ("1/2/3 0\n0 1", "line 1 has '1/2/3'"),
        ("A =\r\r   1.0e-03 *\r\r 1.0 0\r 0 -2.0", "line 3.*common factor"),
        ("1e-3 × [\n1 0\n0 2]", "common factor"),
        ("[1 1\n1 -1\n] / sqrt(2)", "line 3.*common factor"),
        ("1 0\n0 2\nx 10^-3", "common factor"),
        ("[0,1\n2,0]'", "transposes"),
        ("[0 1\n2 0\n].'", "transposes"),
        ("  (0, 1)\t1\n  (1, 0)\t1", "list of entries"),
        ("  (0, 1)\t(1+2j)", "list of entries"),
        ("A =\n   (2,1)   0.0 + 1.0i\n   (1,2)   0.0 - 1.0i", "line 2.*list of entries"),
        ("(1,1) 1\n(2,2) 1\n(3,3) 1", "list of entries"),
        ("  (1, 1) -> 1\n  (2, 2) -> -1", "list of entries"),
        ("# i j value\n0 0 1\n1 1 2\n2 2 3", "list of entries"),
        ("re,im\n0.6,0\n0,0.8", "splits each entry"),
        ("sqrt(2),0\nsqrt(3),1", "2 rows of 1 numbers"),
        (",00,01,10,11\n00,1,0,0,0\n01,0,nan,0,0\n10,0,0,1,0\n11,0,0,0,1", "line 3 has 'nan'"),
        (",0,1\n0,5,6\n1,7,8\n2,9,4", "3 rows of 2 numbers"),
        ("[[1, 0], [0, 1, 0]]", "differ in length"),
        ("0.5 * [[1, 0], [0, 1]]", "line 1 has"),
        ("np.array([[0, 1], [0, 0]]).T", "transposes"),
        ("diag([1, -1])", "no rows of numbers|line 1 has"),
        ("[[ 1. nan]\n [ 0.  1.]]", "line 1 has 'nan'"),
        (str(np.eye(64)), "abbreviated.*numpy.save"),
        (repr(np.ones(2048, complex)), "abbreviated"),
        (repr(pd.DataFrame(np.eye(64))), "abbreviated"),
        (",up,down\nup,0,1\ndown,n/a,0", "line 3 has 'n/a'"),
        ("My gate\n1 1 0\n2 0 1", "2 rows of 3 numbers"),
        (octave("sparse matrix", 3, "1 1 1\n2 2 -2\n3 3 1"), "sparse matrix.*save -v7"),
        (octave("diagonal matrix", 2, "0.6\n0.8"), "diagonal matrix.*save -v7"),
        (octave("permutation matrix", 2, "2\n1"), "permutation matrix"),
        (octave("matrix", 3, "1 0\n0 1"), "rows: 3' does not fit the 2"),
        (2 * "# name: v\n# type: matrix\n0 1\n", "2 of Octave's variables"),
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


@given(
    st.integers(0, 99),
    st.sampled_from(
        [(2,), (4,), (16,), (64,), (2, 2), (8, 8), (5, 2), (4, 1), (3, 4, 4), (2,) * 4]
    ),
    st.sampled_from([complex, float, np.complex64, np.float32, int, np.int8, bool]),
    st.sampled_from([1e-9, 1, 1e3]),
    st.sampled_from([1, 12]),
    st.sampled_from([str, repr, lambda a: str(a.tolist()), lambda a: str(list(a))]),
)
def test_whatever_numpy_prints_in_full(seed, shape, dtype, scale, decimals, write):
    entries = ref.random_matrix(8, seed).ravel()[: np.prod(shape)].reshape(shape).round(decimals)
    entries *= scale if np.dtype(dtype).kind in "fc" else 5
    array = (entries if np.dtype(dtype).kind == "c" else entries.real).astype(dtype)
    found = matrix_from_text(write(array).encode(), may_be_vector=True)
    assert found.shape == shape
    assert_allclose(found, array, rtol=1e-6, atol=1e-8 * scale)


@pytest.mark.parametrize("write", [str, repr])
def test_a_ket_that_is_wrapped_into_a_square_is_no_matrix(write, capsys):
    ket = np.array([1.23456789e-5j, 0.6, 1.23456789e-6, 0.8j])
    assert [line.count("j") for line in write(ket).splitlines()] == [2, 2]
    assert_array_equal(matrix_from_text(write(ket).encode(), may_be_vector=True), ket)
    assert "are read as a ket" in capsys.readouterr().err
    with np.printoptions(linewidth=200):
        text = write(ket := ref.random_matrix(8, 0).ravel())
    assert_allclose(matrix_from_text(text.encode(), may_be_vector=True), ket, atol=1e-8)


def test_what_numpy_prints_behind_an_array_is_no_remark(capsys):
    matrix = ref.random_matrix(64, 0).astype(np.complex64)
    with np.printoptions(threshold=100, edgeitems=32):
        text = repr(matrix)  # with its dtype, and in recent versions its shape
    assert_allclose(matrix_from_text(text.encode()), matrix, rtol=1e-6)
    assert capsys.readouterr().err == ""
    assert matrix_from_text(b"in eV\n[[0, 1], [2, 0]]").tolist() == [[0, 1], [2, 0]]
    assert "not the text 'in eV'" in capsys.readouterr().err


@pytest.mark.parametrize(
    "labels",
    [["00", "01", "10", "11"], [0, 1, 10, 11], [a + b for a in "012" for b in "012"], [0, 1, 2, 3]],
)
@pytest.mark.parametrize(
    "write",
    [
        pd.DataFrame.to_csv,
        lambda table: table.to_csv(sep=";", decimal=",", index_label="state"),
        lambda table: table.to_csv(sep=" "),
        lambda table: table.to_csv(quoting=csv.QUOTE_NONNUMERIC),
        lambda table: table.reset_index(drop=True).to_csv(),
        pd.DataFrame.to_string,
    ],
)
def test_a_table_labelled_with_configurations(labels, write):
    matrix = ref.random_matrix(len(labels), 1).real.round(5)
    if labels[-1] != 3 and write.__name__ == "to_string":
        matrix = matrix + 1j * matrix.T
    text = write(pd.DataFrame(matrix, labels, labels))
    assert_array_equal(matrix_from_text(text.encode()), matrix)


def test_configurations_in_another_order_are_announced():
    labels = ["00", "10", "01", "11"]
    with pytest.warns(UserWarning, match="rows 00, 10, 01, 11 are read as they stand"):
        found = matrix_from_text(pd.DataFrame(MATRIX, labels, labels).to_csv().encode())
    assert_array_equal(found, MATRIX)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('"x"\n"1" 0.6\n"2" 0.8', [[0.6], [0.8]]),
        (",0\n0,0.6\n1,0.8", [[0.6], [0.8]]),
        (",psi\n00,0.6\n01,0\n10,0\n11,0.8", [[0.6], [0], [0], [0.8]]),
        ("0,6\n0,0\n0,0\n0,8\n0,0\n0,0\n0,0\n0,0", [[0.6], [0], [0], [0.8], *[[0]] * 4]),
        ("1,0\n0,0", [[1, 0], [0, 0]]),
        ("x,a,b\n0,1,2\n1,3,4", [[1, 2], [3, 4]]),
        ("0,0\n1,0", [[0, 0], [1, 0]]),
        ("[[1, 0], [0, 0]]", [[1, 0], [0, 0]]),
        ("0,1\n1,0\n0,1", [[0, 1], [1, 0], [0, 1]]),
        ("[0 1\n 1 0\n 0 1]", [[0, 1], [1, 0], [0, 1]]),
    ],
)
def test_kets_are_told_from_tables(text, expected):
    assert matrix_from_text(text.encode(), True, chain=(3, 2)).tolist() == expected


def test_a_long_ket_is_read_if_the_chain_is_that_long():
    np.savetxt(text := io.BytesIO(), ket := ref.random_matrix(64, 0).reshape(-1, 1))
    assert_array_equal(matrix_from_text(text.getvalue(), True, chain=(12, 2)), ket)
    with pytest.raises(ValueError, match="--length"):
        matrix_from_text(text.getvalue(), True)


def test_a_header_that_could_be_a_row_is_announced():
    text = pd.DataFrame(MATRIX).to_csv(index=False, sep=";")
    with pytest.warns(UserWarning, match="line 1 .* header"):
        assert_array_equal(matrix_from_text(text.encode()), MATRIX)


@pytest.mark.parametrize("remark", ["in units of J/4", "# transposed", "imaginary part", "-["])
def test_text_that_is_left_out_is_shown(remark, capsys):
    for text in (f"{remark}\n1 0\n0 2", f"1 0\n0 2\n{remark}"):
        assert matrix_from_text(text.encode()).tolist() == [[1, 0], [0, 2]]
        assert f"not the text {remark!r}" in capsys.readouterr().err
    matrix_from_text(b"[\n# -----\n1,0\n,\n0,2\n]\n")
    assert capsys.readouterr().err == ""


def test_rows_and_columns_in_different_orders_are_announced():
    with pytest.warns(UserWarning, match="rows down, up but the columns up, down"):
        matrix_from_text(b",up,down\ndown,0,1\nup,2,0")


@pytest.mark.parametrize("text", [b"0,1\n" * 500_000, b"0,1," * 500_000], ids=["long", "wide"])
def test_a_long_table_is_refused_before_any_number_is_read(text, monkeypatch):
    monkeypatch.delattr(matrix_text, "number_in")
    with pytest.raises(ValueError, match="not square"):
        matrix_from_text(text, may_be_vector=True)


def test_a_long_text_that_is_square_is_read():
    np.savetxt(text := io.BytesIO(), matrix := ref.random_matrix(48, 0))
    assert text.tell() > matrix_text._LONG_TEXT
    assert_array_equal(matrix_from_text(text.getvalue()), matrix)


def test_version_7_3_with_every_kind_of_variable(tmp_path):
    columns = scipy.sparse.csc_array(sparse := np.triu(MATRIX))
    with h5py.File(path := tmp_path / "all.mat", "w", userblock_size=512) as file:
        file["dense"], file["object"], file["empty"] = MATRIX.real.T, np.ones((1, 6)), [0, 0]
        file["H/data"] = np.rec.fromarrays(
            [columns.data.real, columns.data.imag], names="real,imag"
        )
        file["H/ir"], file["H/jc"] = columns.indices.astype("u8"), columns.indptr.astype("u8")
        file["H"].attrs["MATLAB_sparse"] = np.uint64(4)
        file["object"].attrs["MATLAB_class"] = np.bytes_("string")
        file["empty"].attrs["MATLAB_empty"] = 1
    with open(path, "r+b") as file:  # as its first releases began it
        file.write(b"MATLAB 7.0 MAT-file".ljust(124) + b"\0\2IM")
    with pytest.raises(ValueError, match="holds H, dense; choose"):
        read_array(str(path))
    with pytest.raises(ValueError, match="object is a MATLAB string"):
        read_array(f"{path}:object")
    assert_array_equal(read_array(f"{path}:H"), sparse)
    assert_array_equal(read_array(f"{path}:dense"), MATRIX.real)


def test_a_matrix_is_found_beside_a_class_object(tmp_path, capsys):
    def element(kind, data):
        return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)

    def variable(mat_class, *parts):
        return element(14, element(6, struct.pack("<II", mat_class, 0)) + b"".join(parts))

    # MATLAB writes an object without a shape, and then its insides as bytes without a name.
    insides = variable(
        9, element(5, struct.pack("<ii", 1, 8)), element(1, b""), element(2, bytes(8))
    )
    an_object = variable(17, *(element(1, word) for word in (b"s", b"MCOS", b"string")), insides)
    scipy.io.savemat(image := io.BytesIO(), {"H": MATRIX, "J": 0.5})
    header, variables = image.getvalue()[:128], image.getvalue()[128:]
    (path := tmp_path / "a.mat").write_bytes(header + an_object + variables + insides)
    assert_array_equal(read_array(str(path)), MATRIX)
    assert "and not an object, J\n" in capsys.readouterr().err


def test_a_second_array_behind_the_first_is_announced(tmp_path):
    with open(tmp_path / "a.npy", "wb") as npy, open(tmp_path / "a.mat", "wb") as mat:
        for matrix in (MATRIX, 2 * MATRIX):
            np.save(npy, matrix)
            scipy.io.savemat(mat, {"H": matrix})
    for path in tmp_path.iterdir():
        with pytest.warns(UserWarning, match="first"):
            assert_array_equal(read_array(str(path)), MATRIX)


def test_a_sparse_matrix_with_an_index_outside_it_is_refused(tmp_path):
    path = tmp_path / "a.npz"
    np.savez(path, format="csr", shape=[2, 2], data=[1.0], indices=[2], indptr=[0, 1, 1])
    with pytest.raises(ValueError, match="again"):
        read_array(str(path))


def test_both_slashes_name_a_folder_on_windows(monkeypatch):
    monkeypatch.setattr(matrix_files, "os", SimpleNamespace(sep="\\", altsep="/", path=ntpath))
    words = ["./gate", ".\\gate", "../gates/haar", "~/gate", "Z/2"]
    assert list(map(names_a_file, words)) == [True, True, True, True, False]


def test_an_array_can_be_named_in_a_file_with_any_suffix(tmp_path):
    with open(path := tmp_path / "terms", "wb") as file:
        np.savez(file, term=MATRIX, field=SMALL)
    assert names_a_file(f"{path}:field")
    assert read_array(f"{path}:field").tolist() == SMALL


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
