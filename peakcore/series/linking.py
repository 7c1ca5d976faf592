"""Which peak of a frame is which peak of the frames before it.

Each track expects its next peak where its own motion leads, and as tall and as wide as before. A
possible link has a gain, which is roughly the logarithm of its odds against "one peak vanished and
another appeared". A frame takes the links with the greatest sum. Where that sum is poor, it also
tries moving all the tracks together, which is how a pattern can step as far as its own spacing.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from peakcore.support.arrays import Bools, Floats, Ints

# In FWHM: how far a peak may step before its motion is known, and at the least afterwards.
_FIRST_STEP, _LEAST_STEP = 1.5, 0.15
# The usual change in the logarithm of a height or a width, and the most that any change costs.
_USUAL_CHANGE, _DEAREST_CHANGE = 0.3, 5.0
# The gain of a perfect link, what a second axis adds to it, and a gain that needs no second try.
_PERFECT, _PERFECT_IN_Y, _GOOD = 9.0, 4.0, 6.0
# A link is doubtful if it wins by less than this.
_MARGIN = 1.5
# The weight of the newest step in a track's motion.
_AGILITY = 0.3
# A track is kept, unseen, for this many times as long as it has been seen, within these bounds.
_PATIENCE, _LEAST_WAIT, _LONGEST_WAIT = 10, 5, 1000
# A peak is compared with this many tracks, the nearest. Common steps are tried from so many peaks.
_NEAREST, _ANCHORS = 8, 3
# The median step of this many tracks is taken for motion that they share.
_CROWD = 5


class _Links(NamedTuple):
    total: float
    track: Ints  # of each peak, or −1
    near: Ints  # (peaks, candidates): the tracks that were compared
    gains: Floats  # the same shape
    shift: Floats


def link(columns: Mapping[str, Any], times: Floats | None = None) -> tuple[Ints, Bools]:
    """For each row of a table of peaks, its track, from the strongest, and whether in doubt.

    The rows are in the order of their frames. `times` has one for each frame.
    """
    frames, count = columns["frame"], len(columns["frame"])
    axes = [name for name in "xy" if name in columns]
    vector = float, (len(axes),)
    kind = [("place", *vector), ("speed", *vector), ("looks", float, (2,)), ("number", int)]
    kind += [(name, float) for name in ("width", "bar", "stray", "seen", "length")]
    # Each peak is a track of length 1, until it is linked.
    peaks = np.zeros(count, kind)
    peaks["place"] = np.column_stack([columns[name] for name in axes])
    peaks["width"], peaks["bar"] = columns["fwhm"], np.nan_to_num(columns["x_error"])
    peaks["looks"] = np.log(np.abs([columns["height"], columns["fwhm"]]).T.clip(1e-300))
    peaks["stray"] = _FIRST_STEP * peaks["width"]
    peaks["length"], peaks["number"] = 1, np.arange(count)
    is_sound = np.isfinite(peaks["place"].sum(axis=1) + peaks["looks"].sum(axis=1))

    times = np.arange(frames.max(initial=0) + 1.0) if times is None else times
    order = np.argsort(times, kind="stable")
    starts = np.searchsorted(frames, np.arange(len(times) + 1))
    steps = np.diff(times[order], prepend=times.min())
    usual = np.median(steps[steps > 0]) if steps.any() else 1.0
    # Motion is not carried on through a long pause, and frames that share a time still follow.
    steps = np.clip(steps / usual, 0.2, 5)
    doubtful, tracks, before = np.zeros(count, bool), peaks[:0], 0.0
    for frame, now in zip(order, np.cumsum(steps), strict=True):
        rows = starts[frame] + np.flatnonzero(is_sound[starts[frame] : starts[frame + 1]])
        peaks["seen"][rows] = now
        new = peaks[rows]
        wait = np.clip(_PATIENCE * tracks["length"], _LEAST_WAIT, _LONGEST_WAIT)
        tracks = tracks[before - tracks["seen"] <= wait]
        if len(tracks) and len(new):
            chosen, doubtful[rows] = _follow(tracks, new, now, before)
            peaks["number"][rows[chosen >= 0]] = tracks["number"][chosen[chosen >= 0]]
            new = new[chosen < 0]
        tracks, before = np.concatenate([tracks, new]) if len(new) else tracks, now
    numbers = np.unique(peaks["number"], return_inverse=True)[1]
    strengths = np.bincount(numbers, np.nan_to_num(columns["height"]))
    return np.argsort(np.argsort(-strengths, kind="stable"))[numbers], doubtful


def _follow(tracks: Any, peaks: Any, now: float, before: float) -> tuple[Ints, Bools]:
    """Link one frame's peaks, and bring the tracks up to date."""
    elapsed = now - tracks["seen"]
    expected = tracks["place"] + tracks["speed"] * elapsed[:, None]
    tried = _ways(tracks, peaks, expected, elapsed, tracks["seen"] == before)
    best = max(tried, key=lambda each: each.total)
    doubtful = _is_contested(best, len(tracks))
    for rival in tried:
        doubtful |= (rival.total > best.total - _MARGIN) & (rival.track != best.track)
    # Two that have merged both keep their course, so that each is known again when they part.
    is_linked, is_merged = best.track >= 0, _is_merged(tracks, peaks, expected, best)
    at, found = best.track[is_linked & ~is_merged], peaks[is_linked & ~is_merged]
    miss, weight = found["place"] - expected[at], np.maximum(1 / tracks["length"][at], _AGILITY)
    shift, own = best.shift, miss
    if len(at) >= _CROWD:  # a crowd's common motion is every track's, and a newcomer's too
        shift = np.median(miss, axis=0)
        tracks["speed"] += _AGILITY * shift / (now - before)
        peaks["speed"], own = np.median(tracks["speed"][at], axis=0), miss - shift
    is_lost = np.bincount(best.track[is_linked], minlength=len(tracks)) == 0
    tracks["place"][is_lost] += shift  # what is out of sight moves with the rest
    found["speed"] = tracks["speed"][at] + (weight / elapsed[at])[:, None] * own
    strayed = weight.clip(0, 0.5) * np.sum((miss - shift) ** 2, axis=1) / elapsed[at]
    found["stray"] = np.sqrt((1 - weight) * tracks["stray"][at] ** 2 + strayed)
    found["length"], found["number"] = tracks["length"][at] + 1, tracks["number"][at]
    tracks[at] = found
    return best.track, (doubtful | is_merged) & is_linked


def _ways(
    tracks: Any, peaks: Any, expected: Floats, elapsed: Floats, is_fresh: Bools
) -> list[_Links]:
    """The best links as the tracks stand, and if those are poor, after each likely common step."""
    spread = np.hypot(tracks["stray"] * np.sqrt(elapsed), _LEAST_STEP * tracks["width"])
    dims = expected.shape[1]
    # A peak in sight may jump. One that has been away must come back near its path.
    tails = np.where(is_fresh, 1.0, 6.0)

    def links(shift: Floats, growth: float = 0.0, price: float = 0.0) -> _Links:
        near = _nearest(expected + shift, peaks["place"], _NEAREST)
        sigma = np.hypot(spread[near], peaks["bar"][:, None])
        far = np.sum((peaks["place"][:, None] - shift - expected[near]) ** 2, axis=2) / sigma**2
        cost = (tails[near] + dims) / 2 * np.log1p(far / tails[near]) + ~is_fresh[near]
        cost += dims * np.log(sigma / (_LEAST_STEP * tracks["width"][near]))
        cost += _change(peaks["looks"][:, None] - tracks["looks"][near] - [growth, 0]).sum(axis=2)
        gains = _PERFECT + _PERFECT_IN_Y * (dims - 1) - cost
        track = _assigned(near, gains, len(tracks))
        return _Links(gains[near == track[:, None]].sum() - price, track, near, gains, shift)

    tried, fresh = [plain := links(np.zeros(dims))], is_fresh.sum()
    # If one peak goes as another comes, the pattern may have stepped by its spacing.
    has_slipped = (plain.track < 0).any() and is_fresh[plain.track[plain.track >= 0]].sum() < fresh
    if not has_slipped and plain.total >= _GOOD * min(len(peaks), fresh):
        return tried
    anchors = np.lexsort((-tracks["looks"][:, 0], ~is_fresh))[: min(_ANCHORS, fresh)]
    tallest = np.argsort(-peaks["looks"][:, 0])[:_ANCHORS]
    beside = _nearest(peaks["place"], expected[anchors], _ANCHORS)
    for anchor, nearest in zip(anchors, beside, strict=True):
        for peak in peaks[np.union1d(tallest, nearest)]:
            shift = peak["place"] - expected[anchor]
            growth = peak["looks"][0] - tracks["looks"][anchor, 0]
            price = 1 + np.log1p(shift @ shift / peak["width"] ** 2) / 2 + _change(growth)
            tried.append(links(shift, growth, price))
    return tried


def _is_merged(tracks: Any, peaks: Any, expected: Floats, links: _Links) -> Bools:
    """Whether a peak has taken the light of a track that is due within its width, or lost it."""
    _, track, near, _, shift = links
    powers = [1, expected.shape[1]]
    light = np.exp(tracks["looks"] @ powers)
    gained = np.exp(peaks["looks"] @ powers) - light[track]
    distances = np.linalg.norm(peaks["place"][:, None] - shift - expected[near], axis=2)
    swallowed = (distances < peaks["width"][:, None]) & (near != track[:, None])
    swallowed &= (gained[:, None] > light[near] / 2) & (light[near] > light[track, None] / 10)
    swallowed &= (tracks["length"][near] > 2) & (track[:, None] >= 0)
    return np.asarray(swallowed.any(axis=1) | np.isin(track, near[swallowed]))


def _change(logarithm: Any) -> Any:
    return np.minimum(2 * np.log1p((logarithm / _USUAL_CHANGE) ** 2 / 3), _DEAREST_CHANGE)


def _nearest(among: Floats, places: Floats, count: int) -> Ints:
    if len(among) <= count:
        return np.arange(len(among))[None].repeat(len(places), axis=0)
    from scipy.spatial import KDTree  # slow to import

    return np.asarray(KDTree(among).query(places, count)[1])


def _assigned(near: Ints, gains: Floats, count: int) -> Ints:
    """For each peak a track of its own or −1, so that the gains have the greatest sum."""
    rows = np.arange(len(near))
    track = np.where(gains.max(axis=1) > 0, near[rows, gains.argmax(axis=1)], -1)
    if np.bincount(track + 1)[1:].max(initial=0) <= 1:
        return track
    from scipy.sparse import csgraph, csr_array  # slow to import

    # Each peak has one more column, for no track at all.
    costs = 2 * _PERFECT - np.pad(gains, ((0, 0), (0, 1)))
    columns = np.column_stack([near, count + rows])
    graph = csr_array((costs.ravel(), (rows.repeat(costs.shape[1]), columns.ravel())))
    track = csgraph.min_weight_full_bipartite_matching(graph)[1]
    return np.where(track < count, track, -1)


def _is_contested(links: _Links, count: int) -> Bools:
    """Whether it costs little for a peak to have no track, or another, or to swap with a peak."""
    _, track, near, gains, _ = links
    is_own = near == track[:, None]
    own, holder = np.sum(gains * is_own, axis=1), np.full(count + 1, -1)
    holder[track] = np.arange(len(track))
    other = holder[near]
    in_return = np.max(gains[other] * (near[other] == track[:, None, None]), axis=2).clip(0)
    loss = own[:, None] - gains + np.where(other >= 0, own[other] - in_return, 0)
    is_close = ~is_own & (gains > 0) & (loss < _MARGIN)
    contested = is_close.any(axis=1) | (own < _MARGIN)
    contested[other[is_close & (other >= 0)]] = True
    return np.asarray(contested)
