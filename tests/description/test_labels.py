"""A file with a label for each node."""

import pytest

import gpu_adn as adn


def modules_in(folder, text):
    (folder / "modules.csv").write_text(text)
    (folder / "job.toml").write_text('node_modules = "modules.csv"')
    return adn.read_config(folder / "job.toml")["model"].modules.tolist()


@pytest.mark.parametrize(
    "text",
    [
        "module\nred\nsky blue\nred\n",
        "0,red\n1,sky blue\n2,red\n",
        ",0\n0,red\n1,sky blue\n2,red\n",
        "node;module\n1;red\n;\n2;sky blue\n \n3;red\n",
        "module\tnode\nred\t0\nsky blue\t1\nred\t2\n",
        'node,name,group,remarks\n0,Ann,red,\n1,Bo,"sky blue","new, and shy"\n2,Cem,red\n',
    ],
)
def test_ordinary_forms_give_the_same_labels(tmp_path, text):
    assert modules_in(tmp_path, text) == ["red", "sky blue", "red"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("node,module\n0,red\n1,blue\n3,red\n4,red\n", "Line 4 .* '3,red'"),
        ("0,red\n1,blue\nn/a,red\n", "Line 3 .* 'n/a,red'"),
        ("node,module\n0,red\n1,\n2,red\n", "Line 3 .* has no label"),
        ("module\nred\n\nred\n", "Line 3 .* has no label"),
        ("node,first,second\n0,red,blue\n1,red,blue\n", "Line 1 .* 'node,first,second'"),
    ],
)
def test_the_line_at_fault_is_named(tmp_path, text, words):
    with pytest.raises(adn.InputError, match=words):
        modules_in(tmp_path, text)


@pytest.mark.parametrize("text", ["", "module\n", "node,module\n", "node\n0\n1\n2\n"])
def test_a_file_without_labels_is_refused_as_such(tmp_path, text):
    with pytest.raises(adn.InputError, match="holds no labels"):
        modules_in(tmp_path, text)


def test_each_node_may_be_a_module_of_its_own(tmp_path):
    assert modules_in(tmp_path, "module\n0\n1\n2\n") == [0, 1, 2]
