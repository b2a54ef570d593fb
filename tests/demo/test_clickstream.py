import json

from streamapp.config.load import load_config
from streamapp.demo.clickstream import BOT_ADDRESS, BOT_SITE, SURGE_SITE, Clickstream
from streamapp.demo.show import CONFIG


def test_the_story_clears_the_demos_thresholds_and_ordinary_traffic_does_not():
    (job,) = load_config(CONFIG).jobs
    bot, surge = (rule.threshold for rule in job.alerts)
    clickstream, size = Clickstream(), job.window.size
    clickstream.story_start = 0

    def window(start):
        """The heaviest address's share on the one site, and the users of the other."""
        spans = (clickstream.clicks(at, at + 100) for at in range(start, start + size, 100))
        events = [json.loads(each) for span in spans for each in span]
        addresses = [each["ip"] for each in events if each["site"] == BOT_SITE]
        users = {each["user"] for each in events if each["site"] == SURGE_SITE}
        return addresses.count(BOT_ADDRESS) / len(addresses), len(users)

    for quiet in (-size, 60_000):
        share, users = window(quiet)
        assert share == 0 and users < surge / 1.5
    for story in (0, 120_000):
        assert window(story + 5000)[0] > 1.5 * bot
        assert window(story + 15_000)[1] > 1.5 * surge
