import pytest

from kernelqp_service.named import keys_in_file, named_keys


@pytest.mark.parametrize(
    "text",
    [
        "rates:KEY  # issued in May, expires: 2027",
        "rates:KEY\t#old:2027",
        "rates:KEY,# old:2027",
        "  # old:2027\r\nrates: KEY \r\n",
        "# old\u2028expires:2027\x0cpage:2\nrates:KEY",
    ],
)
def test_a_comment_is_never_a_key(text):
    assert keys_in_file(text.encode()) == named_keys(text) == [("rates", "KEY")]


@pytest.mark.parametrize(
    "line",
    [
        "rates:KEY# issued in May, expires: 2027",
        "rates:KEY#May,expires:2027",
        "rates:KEY# issued in May",
        "rates:KEY ; issued in May, expires: 2027",
        "rates: KEY // May, expires: 2027",
    ],
)
def test_what_may_be_a_comment_of_another_style_is_refused_by_its_line(line):
    with pytest.raises(ValueError, match="line 2 must") as caught:
        keys_in_file(f"ops:other\r\n{line}".encode())
    assert "KEY" not in str(caught.value)


def test_a_key_may_hold_a_hash_and_a_line_several_keys():
    keys = [("a", "x#y"), ("b", "#z#"), ("the c", "1"), ("the d", "2")]
    assert (
        keys_in_file(b"a:x#y\nb:#z#  # note\nthe c:1 , the d: 2") == named_keys("a:x#y,b:#z#,the c:1,the d:2") == keys
    )
