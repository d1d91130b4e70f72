"""Results as lists of tuples, to compare with literals."""


def texts(labels):
    return [labels.names[code] for code in labels.codes]


def load_rows(load):
    return list(zip(load.times.seconds.tolist(), texts(load.zone), load.value.tolist(), strict=True))


def session_rows(log):
    return list(zip(texts(log.user), log.times.seconds.tolist(), log.end.tolist(), texts(log.zone), strict=True))


def track_rows(tracks):
    columns = (tracks.times.seconds, *tracks.points.T, tracks.until)
    return list(zip(texts(tracks.user), *(column.round(7).tolist() for column in columns), strict=True))
