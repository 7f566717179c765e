import pytest

from lsalsa import InputError
from lsalsa.names import check_name


@pytest.mark.parametrize("name", ["ink", "mnist_cifar10", "2nd-try", "café", "写真", "a" * 64])
def test_plain_names_pass(name):
    assert check_name(name, "a source") == name


@pytest.mark.parametrize("name", ["", "..", "-a", "_a", "=1", "a" * 65, None, 3])
def test_names_with_a_bad_start_length_or_type_are_refused(name):
    with pytest.raises(InputError, match="cannot name a source"):
        check_name(name, "a source")


@pytest.mark.parametrize("character", "/\\.: \n\t\0<>&|;$`'\"*,@[(")
def test_no_character_that_a_path_page_table_or_shell_acts_on_passes(character):
    with pytest.raises(InputError):
        check_name(f"a{character}", "a source")
