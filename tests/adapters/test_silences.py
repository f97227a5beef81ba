from itertools import pairwise

from stemstream.adapters.kafka.silences import Silences
from stemstream.stream.hub import Live

from ..support.running import batch

PHONE, PLUG = batch([0], [[1, 2, 3]], stream="phone"), batch(None, [1], stream="plug")


def test_a_home_devices_silence_is_told_more_often_and_for_longer_than_a_phones():
    silences, told = Silences(Live()), {"phone": [], "plug": []}
    assert silences.admit(PHONE, 0) and silences.admit(PLUG, 0)
    for now in (1.01**k for k in range(1400)):
        for stream in silences.due(now):
            told[stream].append(now)
    assert 3600 < told["phone"][-1] < 3700 and told["plug"][-1] > 4 * 86_400 and not silences.streams()
    assert max(later / sooner for sooner, later in pairwise(told["plug"])) < 1.27


def test_a_device_that_is_long_silent_gives_its_place_to_a_new_stream():
    silences = Silences(Live(max_streams=1))
    assert [silences.admit(*each) for each in ((PLUG, 0), (PHONE, 3000), (PHONE, 4000))] == [True, False, True]
