from hypothesis import given
from hypothesis import strategies as st
from rich.console import Console

from ictaband.diary import Coverage, Diary
from ictaband.monitoring import Status
from ictaband.monitoring.status import channels_of, entry_of
from ictaband.monitoring.view import entry_json, entry_line, status_panel
from ictaband_device import protocol
from support.monitoring import description

U8, U32 = st.integers(0, 255), st.integers(0, 2**32 - 1)
TEXT = st.text("a,\n\x1b\0[]\u202e")


def rendered(renderable):
    console = Console(width=100, color_system=None)
    with console.capture() as capture:
        console.print(renderable)
    return capture.get()


def test_the_panel_shows_each_electrode_and_keeps_a_device_s_text_as_text():
    about = description(montage="[bold]Fp1,\x1b[2JFp2")
    beat = protocol.Heartbeat(7, 0, 1, 4, 2, 0, 0, 0b10, 0, 0, 0)
    quality = protocol.Quality(False, 250, (447392, 0), (451866, 0))
    channels = channels_of(about, beat, quality)
    text = rendered(status_panel(Status(Coverage.WATCHING, channels=channels, link="[/x]")))
    rows = [line.split()[1:7] for line in text.splitlines() if "Fp" in line]
    assert rows[0] == ["[bold]Fp1", "ok", "+10.1", "mV", "100", "uV"]
    assert rows[1][:2] == ["?[2JFp2", "lead-off"]


def test_only_a_watching_headband_is_called_watching():
    for state in Coverage:
        headline = rendered(status_panel(Status(state))).splitlines()[1].strip("│| ")
        assert headline.startswith("WATCHING") == (state == Coverage.WATCHING)


def test_any_event_can_be_kept_and_shown():
    with Diary(create=True) as diary, diary.transaction():

        @given(st.builds(protocol.Event, U32, U32, U8, U8, st.booleans(), *[U32] * 5), TEXT)
        def check(event, text):
            about = description(device_id=text, montage=text, sample_rate=event.cause)
            entry = entry_of(event, about, 1.8e9, "serial")
            diary.add(entry)
            assert diary.add(entry) is None
            assert entry_line(entry).plain.isprintable()
            assert "\n" not in entry_json(entry)

        check()
