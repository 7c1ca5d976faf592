"""An estimator in plain Python."""

# A template's lines are longer than the code that they become.
# ruff: noqa: E501

from peakcore.advisor.export.recipe import Recipe
from peakcore.advisor.export.template import comment_lines, expand, table_text, used

_HELPERS = '''

‹power:def _weight(s):
    return ‹plain:s›‹squares:s * s›‹cubes:s * s * s›‹any_power:abs(s) ** POWER * (1.0 if s > 0 else NEGATIVE)›


›‹table:def _spline(distance, spacing, knots):
    """Four knots, each with its weight in a value and in its slope."""
    wanted = distance / spacing + knots // 2
    place = min(max(wanted, 1), knots - 2)
    knot = min(int(place), knots - 3)
    t = place - knot
    s, rate = 1 - t, (place == wanted) / spacing
    return [
        (knot - 1, s * s * s / 6, -rate * s * s / 2),
        (knot, 2 / 3 + t * t * (t / 2 - 1), rate * t * (1.5 * t - 2)),
        (knot + 1, 2 / 3 + s * s * (s / 2 - 1), rate * s * (2 - 1.5 * s)),
        (knot + 2, t * t * t / 6, rate * t * t / 2),
    ]


›‹shape:def _shape(‹neighbours:part, ›u‹image:, v›):
    """The peak at a distance from its position, in samples, and its slope there."""
    ‹table:value = by_u = ‹image:by_v = ›0.0
    ‹!image:for i, across, across_slope in _spline(u, SPACING_X, KNOTS_X):
        value += SHAPE‹neighbours:[part]›[i] * across
        by_u += SHAPE‹neighbours:[part]›[i] * across_slope›
    ‹image:columns = _spline(u, SPACING_X, KNOTS_X)
    for j, down, down_slope in _spline(v, SPACING_Y, KNOTS_Y):
        for i, across, across_slope in columns:
            knot = SHAPE‹neighbours:[part]›[j][i]
            value += knot * across * down
            by_u += knot * across_slope * down
            by_v += knot * across * down_slope›
    return value, by_u‹image:, by_v››
    ‹!table:square = (u * SCALE_X) ** 2‹image: + (v * SCALE_Y) ** 2›
    ‹gaussian:value = fall = math.exp(-square / 2)›
    ‹lorentzian:value, fall = 1 / (1 + square), 2 / (1 + square) ** 2›
    return value, -fall * u * SCALE_X**2‹image:, -fall * v * SCALE_Y**2››


›‹solve:def _normal_equations(rows):
    """Of rows that each hold the terms and then the value to be fitted."""
    return [[sum(row[a] * row[b] for row in rows) for b in range(TERMS + 1)] for a in range(TERMS)]


def _solve(normal):
    for a in range(TERMS):
        _require(normal[a][a] > 0)
        normal[a] = [each / normal[a][a] for each in normal[a]]
        for b in range(TERMS):
            if b != a:
                normal[b] = [own - normal[b][a] * other for own, other in zip(normal[b], normal[a])]
    return [row[TERMS] for row in normal]


›‹iterates:def _stride(iteration, length):
    """The share to take of a step that is this many half widths long."""
    share = 1.0 if iteration < FULL_STEPS else 0.5
    return LONGEST_STEP / length if share * length > LONGEST_STEP else share


›‹three_point:def _vertex(line):
    """Of the parabola through the logarithms of the middle three of these (place, sample)."""
    (left, a), (_, b), (right, c) = line[len(line) // 2 - 1 : len(line) // 2 + 2]
    _require(min(a, b, c) > 0)
    rise, fall = math.log(b / a) / -left, math.log(b / c) / right
    _require(rise + fall > 0)
    shift = ((right - left) * rise / (rise + fall) + left) / 2
    _require(1.5 * left <= shift <= 1.5 * right)
    return shift


›def _require(condition):
    if not condition:
        raise ArithmeticError


'''

_METHODS = '''def _estimate(window):
    """The peak's distance from the middle of a window, which is a list of (@POINT)."""
    ‹three_point:‹!image:return _vertex(window)›
    ‹image:along_x = [(x, s) for x, y, s in window if y == 0]
    along_y = [(y, s) for x, y, s in window if x == 0]
    return _vertex(along_x), _vertex(along_y)››
    ‹thresholded:threshold = THRESHOLD * max(s for @POINT in window)›
    ‹moments:masses = [‹power:_weight(s)›‹thresholded:max(s - threshold, 0.0)›@CELL for @POINT in window]
    _require(sum(masses) > 0)
    at_x = sum(mass * point[0] for mass, point in zip(masses, window)) / sum(masses)
    ‹image:at_y = sum(mass * point[1] for mass, point in zip(masses, window)) / sum(masses)›
    ‹!corrected:return at_x‹image:, at_y›››
    ‹corrected:# Find the position at which the known peak would give this centroid.
    seen_x‹image:, seen_y› = at_x‹image:, at_y›
    for iteration in range(MAX_ITERATIONS):
        miss_x = rate_x = ‹image:miss_y = rate_y = ›0.0
        for @POINT in window:
            value, by_u‹image:, by_v› = _shape(x - at_x‹image:, y - at_y›)
            share = _weight(value) / value@CELL if abs(value) > 1e-9 else 0.0
            miss_x += share * value * (x - seen_x)
            rate_x += share * POWER * by_u * (x - seen_x)
            ‹image:miss_y += share * value * (y - seen_y)
            rate_y += share * POWER * by_v * (y - seen_y)›
        _require(rate_x < 0‹image: and rate_y < 0›)
        step_x‹image:, step_y› = miss_x / rate_x‹image:, miss_y / rate_y››
    ‹weighted:at_x = ‹image:at_y = ›0.0
    for iteration in range(MAX_ITERATIONS):
        total = pull_x = rate_x = ‹image:pull_y = rate_y = ›0.0
        for @POINT in window:
            u‹image:, v› = (x - at_x) / SIGMA_X‹image:, (y - at_y) / SIGMA_Y›
            mass = s * math.exp(-‹image:(u * u + v * v)›‹!image:u * u› / 2)@CELL
            total += mass
            pull_x += mass * u
            rate_x += mass * (1 - u * u)
            ‹image:pull_y += mass * v
            rate_y += mass * (1 - v * v)›
        _require(total > 0)
        step_x = SIGMA_X * pull_x / max(rate_x, 0.1 * total)
        ‹image:step_y = SIGMA_Y * pull_y / max(rate_y, 0.1 * total)››
        ‹newton:length = abs(step_x) / WIDTH_X‹image: + abs(step_y) / WIDTH_Y›
        at_x += _stride(iteration, length) * step_x
        ‹image:at_y += _stride(iteration, length) * step_y›
        if length < LAST_STEP:
            return at_x‹image:, at_y›
    raise ArithmeticError›
    ‹quadratic:rows = [(1, x, x * x, ‹image:y, y * y, x * y, ›s) for @POINT in window]
    _, bx, cxx‹image:, by, cyy, cxy› = _solve(_normal_equations(rows))
    ‹!image:_require(cxx < 0)
    return -bx / (2 * cxx)›
    ‹image:determinant = 4 * cxx * cyy - cxy * cxy
    _require(cxx < 0 and determinant > 0)
    return (cxy * by - 2 * cyy * bx) / determinant, (cxy * bx - 2 * cxx * by) / determinant››
    ‹fit:# The height, x‹image:, y›‹neighbours: of each part›‹widths:, then one over the relative width›‹level:, then the level›.
    at = ‹neighbours:[each for part in USUAL_PARTS for each in part] + [0.0]›‹!neighbours:[1.0, 0.0‹image:, 0.0›‹widths:, 1.0‹image:, 1.0››‹level:, 0.0›]›
    for iteration in range(MAX_ITERATIONS):
        rows‹level:, misfits›‹correlated:‹image:, above›› = []‹level:, []›‹correlated:‹image:, {}››
        for @POINT in window:
            # The model's derivative by each unknown, and then the residual.
            ‹!neighbours:u‹image:, v› = x - at[1]‹image:, y - at[2]›
            value, by_u‹image:, by_v› = _shape(u‹widths: * at[@EACH]›‹image:, v‹widths: * at[4]››)
            light = at[0] * value
            row = [value, -at[0] * by_u‹widths: * at[@EACH]›‹image:, -at[0] * by_v‹widths: * at[4]››]
            ‹widths:row += [at[0] * by_u * u‹image:, at[0] * by_v * v›]››
            ‹neighbours:light, row = 0.0, []
            for part in range(PARTS):
                height, at_x‹image:, at_y› = at[@EACH * part : @EACH * (part + 1)]
                value, by_u‹image:, by_v› = _shape(part, x - at_x‹image:, y - at_y›)
                light += height * value
                row += [value, -height * by_u‹image:, -height * by_v›]›
            row += [‹level:1.0, ›s - light‹level: - at[-1]›]
            ‹weights:variance = max(VARIANCE + GAIN * max(‹tuned:light›‹!tuned:value›, 0.0), LEAST_VARIANCE)
            ‹level:misfits.append(row[-1] ** 2 / (variance + FORGIVEN + (FLAW * light) ** 2))›
            row = [each / math.sqrt(variance) for each in row]›
            ‹correlated:# Take out the part of this sample's noise that those before it foretell.
            share = ‹smoothed:1.0›‹!smoothed:min(SHARED / variance, 1.0)›
            if x == window[0][0]:
                before = row
            else:
                before, row = row, _whitened(row, before, LINK_X * share)
            ‹image:if x in above:
                above[x], row = row, _whitened(row, above[x], LINK_Y * share)
            else:
                above[x] = row››
            rows.append(row)
        normal = _normal_equations(rows)
        units = [at[0], WIDTH_X‹image:, WIDTH_Y›‹widths:, *at[@EACH:]›]‹neighbours: * PARTS›
        ‹neighbours:for a in range(@EACH, TERMS - 1):  # hold each neighbour loosely to its usual height and place
            part, kind = divmod(a, @EACH)
            usual = at[kind] + USUAL_PARTS[part][kind] if kind else at[0] * USUAL_PARTS[part][0]
            play = PLAY * (units[kind] if kind else usual)
            normal[a][a] += 1 / play**2
            normal[a][TERMS] += (usual - at[a]) / play**2›
        ‹level:for a in range(TERMS - 1):  # the first step finds only the level and the height
            if iteration == 0 and a % @EACH:
                normal[a][a] *= 1e9›
        steps = _solve(normal)
        length = max(abs(step) / unit for step, unit in zip(steps, units))
        share = ‹level:1.0 if iteration == 0 else ›_stride(iteration, length)
        at = [each + share * step for each, step in zip(at, steps)]
        _require(at[0] > 0)
        if ‹level:iteration > 0 and ›length < LAST_STEP:
            ‹level:_require(at[0] > LEAST_HEIGHT and sum(misfits) <= MOST_MISFIT and max(misfits) <= SPIKE)›
            return at[1]‹image:, at[2]›
    raise ArithmeticError›


‹correlated:def _whitened(row, before, link):
    return [(own - link * other) / math.sqrt(1 - link * link) for own, other in zip(row, before)]


›'''

_MAIN = '''‹!image:def peak_locate(samples, baseline=0.0):
    """The peak's position in samples, of which the first is 0, or NaN if there is none."""›
‹image:def peak_locate2d(pixels, baseline=0.0):
    """The spot's (x, y) in a list of rows, where the first pixel is (0, 0), or NaN for both."""›
    try:
        return _locate(‹image:pixels›‹!image:samples›, float(baseline))
    except ArithmeticError:
        return math.nan‹image:, math.nan›


def _locate(frame, baseline):
    ‹!image:columns = len(frame)›
    ‹image:rows, columns = len(frame), len(frame[0]) if len(frame) else 0›
    ‹tuned:_require(columns == SIZE_X‹image: and rows == SIZE_Y›)›

    def sample(i‹image:, j›):
        ‹tuned:tilt = SLOPE_X * (‹uneven:PLACES[i - START]›‹!uneven:i› - USUAL_X)‹image: + SLOPE_Y * (j - USUAL_Y)›
        return (‹dip:baseline - ›@RAW‹!dip: - baseline› - tilt) / HEIGHT›
        ‹!tuned:return @RAW - baseline›

    ‹box:def box(i‹image:, j›):
        around = [sample(i + a‹image:, j + b›) ‹image:for b in range(-BOX_Y, BOX_Y + 1) ›for a in range(-BOX_X, BOX_X + 1)]
        return sum(around) / len(around)
›
    ‹tuned:across‹image:, down› = range(FIRST_X, LAST_X + 1)‹image:, range(FIRST_Y, LAST_Y + 1)››
    ‹middle:across = range(max(columns // 2 - SEARCH_X, 0), min(columns // 2 + SEARCH_X + 1, columns))
    ‹image:down = range(max(rows // 2 - SEARCH_Y, 0), min(rows // 2 + SEARCH_Y + 1, rows))››
    ‹anywhere:across‹image:, down› = range(columns)‹image:, range(rows)››
    largest, column‹image:, row› = -math.inf, 0‹image:, 0›
    ‹screens:under = 0.0›
    for ‹image:i, j in ((i, j) for j in down for i in across)›‹!image:i in across›:
        value = ‹box:box›‹!box:sample›(i‹image:, j›)
        ‹screens:if value < 0:
            under += value * value›
        if value > largest:
            largest, column‹image:, row› = value, i‹image:, j›
    _require(‹level:-math.inf›‹!level:‹tuned:LEAST_HEIGHT›‹!tuned:0›› < largest < math.inf)
    ‹screens:# What lies under the baseline shows the noise, which a peak must stand well above.
    _require(largest >= CLEAR * math.sqrt(2 * under / len(across)‹image: / len(down)›))›
    ‹tuned:‹!level:_require(FIRST_X < column < LAST_X‹image: and FIRST_Y < row < LAST_Y›)››
    _require(@MARGIN_X <= column < columns - @MARGIN_X‹image: and @MARGIN_Y <= row < rows - @MARGIN_Y›)

    across = range(‹level:max(column - HALF_X, 0), min(column + HALF_X + 1, columns)›‹!level:column - HALF_X, column + HALF_X + 1›)
    ‹image:down = range(‹level:max(row - HALF_Y, 0), min(row + HALF_Y + 1, rows)›‹!level:row - HALF_Y, row + HALF_Y + 1›)›
    values = [@RAW @EVERY]
    _require(all(map(math.isfinite, values)) and min(values) < max(values))
    ‹ceiling:_require(‹dip:min(values) >›‹!dip:max(values) <› CEILING)›
    ‹!uneven:window = [(i - column, ‹image:j - row, ›sample(i‹image:, j›)‹!tuned: / largest›) @EVERY]›
    ‹uneven:window = [(PLACES[i - START] - PLACES[column - START], sample(i)) for i in across]
    ‹cells:for i, point in enumerate(window):  # add the stretch of the axis that each stands for
        before, after = max(i - 1, 0), min(i + 1, len(window) - 1)
        window[i] = (*point, (window[after][0] - window[before][0]) / (after - before))››
    dx‹image:, dy› = _estimate(window)
    _require(abs(dx) <= HALF_X + 0.5‹image: and abs(dy) <= HALF_Y + 0.5›)
    ‹level:# A fit that has left the search has slid onto another peak.
    _require(FIRST_X - BOX_X - 1 < column + dx < LAST_X + BOX_X + 1)
    ‹image:_require(FIRST_Y - BOX_Y - 1 < row + dy < LAST_Y + BOX_Y + 1)››
    ‹offset:dx = ‹response:(›dx - OFFSET_X‹response:) / RESPONSE_X›
    ‹image:dy = ‹response:(›dy - OFFSET_Y‹response:) / RESPONSE_Y›››
    ‹uneven:place = PLACES[column - START] + dx
    k = sum(each < place for each in PLACES[1:-1])  # from the uneven axis back to samples
    return START + k + (place - PLACES[k]) / (PLACES[k + 1] - PLACES[k])›
    ‹!uneven:return column + dx‹image:, row + dy››
'''

_SHORTHAND = {
    "@POINT": "x, ‹image:y, ›s‹uneven:‹cells:, cell››",
    "@CELL": "‹uneven: * cell›",
    "@EACH": "‹image:3›‹!image:2›",
    "@RAW": "float(frame‹image:[j]›[i])",
    "@EVERY": "‹image:for j in down ›for i in across",
    "@MARGIN": "‹level:MARGIN›‹!level:HALF›",
}


def write(recipe: Recipe) -> str:
    code = expand(_HELPERS + _METHODS + _MAIN, recipe.features, _SHORTHAND)
    header = comment_lines(["Written by peakcore. It needs nothing but Python.", *recipe.header])
    lines = [*(f"# {line}".rstrip() for line in header), "", "import math", ""]
    for name in used(recipe.constants, code):
        value, meaning = recipe.constants[name]
        lines.append(f"{name} = {_number(value)}" + f"  # {meaning}" * bool(meaning))
    for name in used(recipe.tables, code):
        values, meaning = recipe.tables[name]
        lines += ["", f"# {meaning}", f"{name} = {table_text(values, _number, '[]')}"]
    return "\n".join(lines) + "\n" + code


def _number(value: float) -> str:
    return str(value) if isinstance(value, int) else repr(float(f"{value:.10g}"))
