"""An estimator in C99."""

# A template's lines are longer than the code that they become.
# ruff: noqa: E501

from peakcore.advisor.export.recipe import Recipe
from peakcore.advisor.export.template import comment_lines, expand, table_text, used

_TOP = """
#include <math.h>

enum {
    PEAK_OK = 0,
    PEAK_BAD_INPUT = 1,  /* a null pointer, or a frame of the wrong size */
    PEAK_BAD_SAMPLE = 2, /* a sample in the window is not a number‹ceiling:, or is saturated› */
    PEAK_NO_PEAK = 3,    /* nothing stands out from the baseline */
    PEAK_AT_EDGE = 4,    /* the peak is too near the end of the frame‹tuned:, or of the search› */
    PEAK_FAILED = 5‹level:,›‹!level: ›     /* the method found no answer in the window */
    ‹level:PEAK_CHANGED = 6     /* the frame does not look like those that it was tuned on */›
};

"""

_WINDOW = """
typedef struct {
    const float *frame;
    ‹image:int columns;›
    int column‹image:, row›; /* the middle, from which i‹image: and j› count‹!image:s› */
    int left, right‹image:, top, bottom›;
    float baseline, height;
} Window;

‹uneven:static float x_at(const Window *w, int i)
{
    return PLACES[w->column - START + i] - PLACES[w->column - START];
}

‹cells:/* The stretch of the axis that a sample stands for. */
static float cell(const Window *w, int i)
{
    int before = i > w->left ? i - 1 : i, after = i < w->right ? i + 1 : i;
    return (x_at(w, after) - x_at(w, before)) / (float)(after - before);
}

››static float raw(const Window *w, int i‹image:, int j›)
{
    return w->frame[‹image:(long)(w->row + j) * w->columns + ›w->column + i];
}

/* A sample without its baseline, in peak heights. */
static float sample(const Window *w, int i‹image:, int j›)
{
    ‹tuned:float tilt = SLOPE_X * (‹uneven:PLACES[w->column - START + i]›‹!uneven:(float)(w->column + i)› - USUAL_X);
    ‹image:tilt += SLOPE_Y * ((float)(w->row + j) - USUAL_Y);›
    return (‹dip:w->baseline - ›raw(w, i‹image:, j›)‹!dip: - w->baseline› - tilt) / w->height;›
    ‹!tuned:return (raw(w, i‹image:, j›) - w->baseline) / w->height;›
}

‹power:static float weight(float s)
{
    return ‹plain:s›‹squares:s * s›‹cubes:s * s * s›‹any_power:powf(fabsf(s), POWER) * (s > 0.0f ? 1.0f : NEGATIVE)›;
}

›‹table:/* The weights of four knots in a value, and in its slope. Returns the first of them. */
static int spline(float distance, float spacing, int knots, float value[4], float slope[4])
{
    float wanted = distance / spacing + (float)(knots / 2);
    float place = fminf(fmaxf(wanted, 1.0f), (float)(knots - 2));
    int knot = (int)place < knots - 3 ? (int)place : knots - 3;
    float t = place - (float)knot, s = 1.0f - t;
    float rate = wanted > 1.0f && wanted < (float)(knots - 2) ? 1.0f / spacing : 0.0f;
    value[0] = s * s * s / 6.0f;
    value[1] = 2.0f / 3.0f + t * t * (t / 2.0f - 1.0f);
    value[2] = 2.0f / 3.0f + s * s * (s / 2.0f - 1.0f);
    value[3] = t * t * t / 6.0f;
    slope[0] = -rate * s * s / 2.0f;
    slope[1] = rate * t * (1.5f * t - 2.0f);
    slope[2] = rate * s * (2.0f - 1.5f * s);
    slope[3] = rate * t * t / 2.0f;
    return knot - 1;
}

›‹shape:/* The peak at a distance from its position, in samples, and its slope there. */
static float shape(‹neighbours:int part, ›float u, ‹image:float v, ›float *by_u‹image:, float *by_v›)
{
    ‹table:float across[4], across_slope[4], ‹image:down[4], down_slope[4], ›value = 0.0f;
    int left = spline(u, SPACING_X, KNOTS_X, across, across_slope);
    ‹image:int top = spline(v, SPACING_Y, KNOTS_Y, down, down_slope);›
    *by_u = ‹image:*by_v = ›0.0f;
    ‹image:for (int j = 0; j < 4; j++)›
    for (int i = 0; i < 4; i++) {
        float knot = SHAPE‹neighbours:[part]›‹image:[top + j]›[left + i];
        value += knot * across[i]‹image: * down[j]›;
        *by_u += knot * across_slope[i]‹image: * down[j]›;
        ‹image:*by_v += knot * across[i] * down_slope[j];›
    }›
    ‹!table:float square = u * u * SCALE_X * SCALE_X‹image: + v * v * SCALE_Y * SCALE_Y›;
    ‹gaussian:float value = expf(-0.5f * square), fall = value;›
    ‹lorentzian:float value = 1.0f / (1.0f + square), fall = 2.0f * value * value;›
    *by_u = -fall * u * SCALE_X * SCALE_X;
    ‹image:*by_v = -fall * v * SCALE_Y * SCALE_Y;››
    return value;
}

›‹solve:/* Solves normal equations in place. The last column is the right side, and then the answer. */
static int solve(float normal[TERMS][TERMS + 1])
{
    for (int a = 0; a < TERMS; a++) {
        float pivot = normal[a][a];
        if (!(pivot > 0.0f)) return 0;
        for (int c = a; c <= TERMS; c++) normal[a][c] /= pivot;
        for (int b = 0; b < TERMS; b++) {
            float factor = b == a ? 0.0f : normal[b][a];
            for (int c = a; c <= TERMS; c++) normal[b][c] -= factor * normal[a][c];
        }
    }
    return 1;
}

›‹iterates:/* The share to take of a step that is this many half widths long. */
static float stride(int iteration, float length)
{
    float share = iteration < FULL_STEPS ? 1.0f : 0.5f;
    return share * length > LONGEST_STEP ? LONGEST_STEP / length : share;
}

›"""

# Words that start with @ are in `_SHORTHAND`.
_METHODS = """‹three_point:/* The vertex of the parabola through the logarithms of three samples, or NaN. */
static float vertex(float a, float b, float c, float left, float right)
{
    if (!(a > 0.0f && b > 0.0f && c > 0.0f)) return NAN;
    float rise = logf(b / a) / left, fall = logf(b / c) / right;
    if (!(rise + fall > 0.0f)) return NAN;
    float shift = 0.5f * ((left + right) * rise / (rise + fall) - left);
    return shift >= -1.5f * left && shift <= 1.5f * right ? shift : NAN;
}

›/* The peak's distance from the window's middle. */
static int estimate(const Window *w, float *x‹image:, float *y›)
{
    ‹three_point:‹!image:*x = vertex(sample(w, -1), sample(w, 0), sample(w, 1), ‹uneven:-x_at(w, -1), x_at(w, 1)›‹!uneven:1.0f, 1.0f›);›
    ‹image:*x = vertex(sample(w, -1, 0), sample(w, 0, 0), sample(w, 1, 0), 1.0f, 1.0f);
    *y = vertex(sample(w, 0, -1), sample(w, 0, 0), sample(w, 0, 1), 1.0f, 1.0f);›
    return PEAK_OK;›
    ‹thresholded:float largest = 0.0f;
    @ROWS
    for (int i = w->left; i <= w->right; i++) largest = fmaxf(largest, @SAMPLE);›
    ‹moments:float total = 0.0f, moment_x = 0.0f‹image:, moment_y = 0.0f›;
    @ROWS
    for (int i = w->left; i <= w->right; i++) {
        float mass = ‹power:weight(@SAMPLE)›‹thresholded:fmaxf(@SAMPLE - THRESHOLD * largest, 0.0f)›@CELL;
        total += mass;
        moment_x += mass * @X;
        ‹image:moment_y += mass * (float)j;›
    }
    if (!(total > 0.0f)) return PEAK_FAILED;
    *x = moment_x / total;
    ‹image:*y = moment_y / total;›
    ‹!corrected:return PEAK_OK;››
    ‹corrected:/* Find the position at which the known peak would give this centroid. */
    const float seen_x = *x‹image:, seen_y = *y›;
    for (int iteration = 0; iteration < MAX_ITERATIONS; iteration++) {
        float miss_x = 0.0f, rate_x = 0.0f‹image:, miss_y = 0.0f, rate_y = 0.0f›;
        @ROWS
        for (int i = w->left; i <= w->right; i++) {
            float by_u‹image:, by_v›, value = shape(@X - *x, ‹image:(float)j - *y, ›&by_u‹image:, &by_v›);
            float share = fabsf(value) > 1e-9f ? weight(value) / value@CELL : 0.0f;
            miss_x += share * value * (@X - seen_x);
            rate_x += share * POWER * by_u * (@X - seen_x);
            ‹image:miss_y += share * value * ((float)j - seen_y);
            rate_y += share * POWER * by_v * ((float)j - seen_y);›
        }
        if (!(rate_x < 0.0f‹image: && rate_y < 0.0f›)) return PEAK_FAILED;
        float step_x = miss_x / rate_x‹image:, step_y = miss_y / rate_y›;›
    ‹weighted:*x = ‹image:*y = ›0.0f;
    for (int iteration = 0; iteration < MAX_ITERATIONS; iteration++) {
        float total = 0.0f, pull_x = 0.0f, rate_x = 0.0f‹image:, pull_y = 0.0f, rate_y = 0.0f›;
        @ROWS
        for (int i = w->left; i <= w->right; i++) {
            float u = (@X - *x) / SIGMA_X‹image:, v = ((float)j - *y) / SIGMA_Y›;
            float mass = @SAMPLE * expf(-0.5f * ‹image:(u * u + v * v)›‹!image:u * u›)@CELL;
            total += mass;
            pull_x += mass * u;
            rate_x += mass * (1.0f - u * u);
            ‹image:pull_y += mass * v;
            rate_y += mass * (1.0f - v * v);›
        }
        if (!(total > 0.0f)) return PEAK_FAILED;
        float step_x = SIGMA_X * pull_x / fmaxf(rate_x, 0.1f * total);
        ‹image:float step_y = SIGMA_Y * pull_y / fmaxf(rate_y, 0.1f * total);››
        ‹newton:float length = fabsf(step_x) / WIDTH_X‹image: + fabsf(step_y) / WIDTH_Y›;
        *x += stride(iteration, length) * step_x;
        ‹image:*y += stride(iteration, length) * step_y;›
        if (length < LAST_STEP) return PEAK_OK;
    }
    return PEAK_FAILED;›
    ‹quadratic:float normal[TERMS][TERMS + 1] = {{0.0f}};
    @ROWS
    for (int i = w->left; i <= w->right; i++) {
        float u = @X / (float)HALF_X‹image:, v = (float)j / (float)HALF_Y›;
        float basis[TERMS + 1] = {1.0f, u, u * u, ‹image:v, v * v, u * v, ›@SAMPLE};
        for (int a = 0; a < TERMS; a++)
            for (int b = 0; b <= TERMS; b++) normal[a][b] += basis[a] * basis[b];
    }
    if (!solve(normal)) return PEAK_FAILED;
    float bx = normal[1][TERMS], cxx = normal[2][TERMS];
    ‹!image:if (!(cxx < 0.0f)) return PEAK_FAILED;
    *x = (float)HALF_X * -bx / (2.0f * cxx);›
    ‹image:float by = normal[3][TERMS], cyy = normal[4][TERMS], cxy = normal[5][TERMS];
    float determinant = 4.0f * cxx * cyy - cxy * cxy;
    if (!(cxx < 0.0f && determinant > 0.0f)) return PEAK_FAILED;
    *x = (float)HALF_X * (cxy * by - 2.0f * cyy * bx) / determinant;
    *y = (float)HALF_Y * (cxy * bx - 2.0f * cxx * by) / determinant;›
    return PEAK_OK;›
    ‹fit:/* The height, x‹image:, y›‹neighbours: of each part›‹widths:, then one over the relative width›‹level:, then the level›. */
    float at[TERMS] = {1.0f‹widths:, 0.0f, ‹image:0.0f, 1.0f, ›1.0f›};
    ‹neighbours:for (int a = 0; a < TERMS - 1; a++) at[a] = USUAL_PARTS[a / @EACH][a % @EACH];›
    for (int iteration = 0; iteration < MAX_ITERATIONS; iteration++) {
        float normal[TERMS][TERMS + 1] = {{0.0f}}‹level:, misfit = 0.0f, worst = 0.0f›;
        ‹correlated:float before[TERMS + 1] = {0.0f}‹image:, above[2 * HALF_X + 1][TERMS + 1] = {{0.0f}}›;›
        @ROWS
        for (int i = w->left; i <= w->right; i++) {
            /* The model's derivative by each unknown, and then the residual. */
            float basis[TERMS + 1], by_u‹image:, by_v›;
            ‹!neighbours:float u = @X - at[1]‹image:, v = (float)j - at[2]›;
            basis[0] = shape(u‹widths: * at[@EACH]›, ‹image:v‹widths: * at[4]›, ›&by_u‹image:, &by_v›);
            basis[1] = -at[0] * by_u‹widths: * at[@EACH]›;
            ‹image:basis[2] = -at[0] * by_v‹widths: * at[4]›;›
            ‹widths:basis[@EACH] = at[0] * by_u * u;
            ‹image:basis[4] = at[0] * by_v * v;››
            float light = at[0] * basis[0];›
            ‹neighbours:float light = 0.0f;
            for (int part = 0, a = 0; part < PARTS; part++, a += @EACH) {
                basis[a] = shape(part, @X - at[a + 1], ‹image:(float)j - at[a + 2], ›&by_u‹image:, &by_v›);
                basis[a + 1] = -at[a] * by_u;
                ‹image:basis[a + 2] = -at[a] * by_v;›
                light += at[a] * basis[a];
            }›
            ‹level:basis[TERMS - 1] = 1.0f;›
            basis[TERMS] = @SAMPLE - light‹level: - at[TERMS - 1]›;
            ‹weights:float variance = fmaxf(VARIANCE + GAIN * fmaxf(‹tuned:light›‹!tuned:basis[0]›, 0.0f), LEAST_VARIANCE);
            ‹level:float allowed = variance + FORGIVEN + FLAW * FLAW * light * light;
            misfit += basis[TERMS] * basis[TERMS] / allowed;
            worst = fmaxf(worst, basis[TERMS] * basis[TERMS] / allowed);›
            float scale = 1.0f / sqrtf(variance);
            for (int a = 0; a <= TERMS; a++) basis[a] *= scale;›
            ‹correlated:/* Take out what the sample before‹image: and the one above› foretell‹!image:s› of this one's noise. */
            float link_x = i > w->left ? LINK_X‹!smoothed: * fminf(SHARED / variance, 1.0f)› : 0.0f;
            ‹image:float link_y = j > w->top ? LINK_Y‹!smoothed: * fminf(SHARED / variance, 1.0f)› : 0.0f;›
            for (int a = 0; a <= TERMS; a++) {
                float white = (basis[a] - link_x * before[a]) / sqrtf(1.0f - link_x * link_x);
                before[a] = basis[a];
                ‹!image:basis[a] = white;›
                ‹image:basis[a] = (white - link_y * above[i + HALF_X][a]) / sqrtf(1.0f - link_y * link_y);
                above[i + HALF_X][a] = white;›
            }›
            for (int a = 0; a < TERMS; a++)
                for (int b = 0; b <= TERMS; b++) normal[a][b] += basis[a] * basis[b];
        }
        const float unit[] = {at[0], WIDTH_X‹image:, WIDTH_Y›‹widths:, at[@EACH]‹image:, at[4]››};
        ‹neighbours:/* Hold each neighbour loosely to its usual height and place. */
        for (int a = @EACH; a < TERMS - 1; a++) {
            int kind = a % @EACH;
            float usual = kind ? at[kind] + USUAL_PARTS[a / @EACH][kind] : at[0] * USUAL_PARTS[a / @EACH][0];
            float play = PLAY * (kind ? unit[kind] : usual);
            normal[a][a] += 1.0f / (play * play);
            normal[a][TERMS] += (usual - at[a]) / (play * play);
        }›
        ‹level:/* The first step finds only the level and the height. */
        for (int a = 0; a < TERMS - 1 && iteration == 0; a++)
            if (a % @EACH) normal[a][a] *= 1e9f;›
        if (!solve(normal)) return PEAK_FAILED;
        float length = 0.0f;
        for (int a = 0; a < TERMS‹level: - 1›; a++) length = fmaxf(length, fabsf(normal[a][TERMS]) / unit[a‹neighbours: % @EACH›]);
        float share = ‹level:iteration == 0 ? 1.0f : ›stride(iteration, length);
        for (int a = 0; a < TERMS; a++) at[a] += share * normal[a][TERMS];
        ‹level:if (!(at[0] > 0.0f)) return PEAK_NO_PEAK;›
        if (‹level:iteration > 0 && ›length < LAST_STEP) {
            *x = at[1];
            ‹image:*y = at[2];›
            ‹level:if (at[0] <= LEAST_HEIGHT) return PEAK_NO_PEAK;
            if (misfit > MOST_MISFIT || worst > SPIKE) return PEAK_CHANGED;›
            return PEAK_OK;
        }
    }
    return PEAK_FAILED;›
}

"""

_MAIN = """‹middle:static int larger(int a, int b) { return a > b ? a : b; }
›‹clips:static int smaller(int a, int b) { return a < b ? a : b; }

›/* Returns PEAK_OK, or a failure code and NaN. Positions are in samples, and the first is 0. */
‹!image:int peak_locate(const float *samples, int count, float baseline, float *position)›
‹image:int peak_locate2d(const float *pixels, int rows, int columns, float baseline, float *x, float *y)›
{
    ‹!image:if (position) *position = NAN;
    if (!samples || !position || ‹tuned:count != SIZE_X›‹!tuned:count < 3›) return PEAK_BAD_INPUT;›
    ‹image:if (x) *x = NAN;
    if (y) *y = NAN;
    if (!pixels || !x || !y || ‹tuned:columns != SIZE_X || rows != SIZE_Y›‹!tuned:columns < 3 || rows < 3›) return PEAK_BAD_INPUT;›
    if (!isfinite(baseline)) return PEAK_BAD_INPUT;
    Window w = {‹image:pixels, columns, 0, ›‹!image:samples, ›0, -HALF_X, HALF_X, ‹image:-HALF_Y, HALF_Y, ›baseline, ‹tuned:HEIGHT›‹!tuned:1.0f›};

    float largest = -INFINITY‹screens:, under = 0.0f, searched = 0.0f›;
    int column = 0‹image:, row = 0›;
    ‹tuned:‹image:for (int j = FIRST_Y; j <= LAST_Y; j++)›
    for (int i = FIRST_X; i <= LAST_X; i++) {›
    ‹middle:‹image:for (int j = larger(rows / 2 - SEARCH_Y, 0); j < smaller(rows / 2 + SEARCH_Y + 1, rows); j++)›
    for (int i = larger(@COUNT / 2 - SEARCH_X, 0); i < smaller(@COUNT / 2 + SEARCH_X + 1, @COUNT); i++) {›
    ‹anywhere:‹image:for (int j = 0; j < rows; j++)›
    for (int i = 0; i < @COUNT; i++) {›
        ‹!box:float value = sample(&w, i‹image:, j›);›
        ‹box:float value = 0.0f;
        ‹image:for (int b = -BOX_Y; b <= BOX_Y; b++)›
        for (int a = -BOX_X; a <= BOX_X; a++) value += sample(&w, i + a‹image:, j + b›);
        value /= (float)‹image:(›(2 * BOX_X + 1)‹image: * (2 * BOX_Y + 1))›;›
        ‹screens:if (value < 0.0f) under += value * value;
        searched += 1.0f;›
        if (value > largest) {
            largest = value;
            column = i;
            ‹image:row = j;›
        }
    }
    if (!isfinite(largest)) return PEAK_BAD_SAMPLE;
    ‹!level:if (largest <= ‹tuned:LEAST_HEIGHT›‹!tuned:0.0f›) return PEAK_NO_PEAK;›
    ‹screens:/* What lies under the baseline shows the noise, which a peak must stand well above. */
    if (largest < CLEAR * sqrtf(2.0f * under / searched)) return PEAK_NO_PEAK;›
    ‹tuned:‹!level:if (column == FIRST_X || column == LAST_X‹image: || row == FIRST_Y || row == LAST_Y›) return PEAK_AT_EDGE;››
    if (column < @MARGIN_X || column >= @COUNT - @MARGIN_X) return PEAK_AT_EDGE;
    ‹image:if (row < @MARGIN_Y || row >= rows - @MARGIN_Y) return PEAK_AT_EDGE;›
    w.column = column;
    ‹image:w.row = row;›
    ‹!tuned:w.height = largest;›
    ‹level:w.left = -smaller(HALF_X, column);
    w.right = smaller(HALF_X, @COUNT - 1 - column);
    ‹image:w.top = -smaller(HALF_Y, row);
    w.bottom = smaller(HALF_Y, rows - 1 - row);››

    int is_flat = 1;
    ‹image:for (int j = w.top; j <= w.bottom; j++)›
    for (int i = w.left; i <= w.right; i++) {
        float value = raw(&w, i‹image:, j›);
        if (!isfinite(value)‹ceiling: || value ‹dip:<=›‹!dip:>=› CEILING›) return PEAK_BAD_SAMPLE;
        if (fabsf(value - raw(&w, 0‹image:, 0›)) > 0.0f) is_flat = 0;
    }
    if (is_flat) return PEAK_NO_PEAK;

    float dx = NAN‹image:, dy = NAN›;
    int status = estimate(&w, &dx‹image:, &dy›);
    if (status != PEAK_OK) return status;
    if (!(fabsf(dx) <= (float)HALF_X + 0.5f‹image: && fabsf(dy) <= (float)HALF_Y + 0.5f›)) return PEAK_FAILED;
    ‹level:/* A fit that has left the search has slid onto another peak. */
    if (dx <= (float)(FIRST_X - BOX_X - 1 - column) || dx >= (float)(LAST_X + BOX_X + 1 - column)) return PEAK_NO_PEAK;
    ‹image:if (dy <= (float)(FIRST_Y - BOX_Y - 1 - row) || dy >= (float)(LAST_Y + BOX_Y + 1 - row)) return PEAK_NO_PEAK;››
    ‹offset:dx = ‹response:(›dx - OFFSET_X‹response:) / RESPONSE_X›;
    ‹image:dy = ‹response:(›dy - OFFSET_Y‹response:) / RESPONSE_Y›;››
    ‹uneven:int k = 0; /* from the uneven axis back to samples */
    float place = PLACES[column - START] + dx;
    while (k < PLACE_COUNT - 2 && PLACES[k + 1] < place) k++;
    *position = (float)(START + k) + (place - PLACES[k]) / (PLACES[k + 1] - PLACES[k]);›
    ‹!uneven:*‹image:x›‹!image:position› = (float)column + dx;›
    ‹image:*y = (float)row + dy;›
    return PEAK_OK;
}
"""

_SHORTHAND = {
    "@ROWS": "‹image:for (int j = w->top; j <= w->bottom; j++)›",
    "@SAMPLE": "sample(w, i‹image:, j›)",
    "@X": "‹uneven:x_at(w, i)›‹!uneven:(float)i›",
    "@CELL": "‹uneven: * cell(w, i)›",
    "@EACH": "‹image:3›‹!image:2›",
    "@COUNT": "‹image:columns›‹!image:count›",
    "@MARGIN": "‹level:MARGIN›‹!level:HALF›",
}


def write(recipe: Recipe) -> str:
    code = _nested(expand(_WINDOW + _METHODS + _MAIN, recipe.features, _SHORTHAND))
    lines = []
    for name in used(recipe.constants, code):
        value, meaning = recipe.constants[name]
        text = str(value) if isinstance(value, int) else _number(value)
        line = f"#define {name} {f'({text})' if value < 0 else text}"
        lines.append(f"{line:<36} /* {meaning} */" if meaning else line)
    for name in used(recipe.tables, code):
        values, meaning = recipe.tables[name]
        sizes = "".join(f"[{size}]" for size in values.shape)
        lines += [
            "",
            f"/* {meaning} */",
            f"static const float {name}{sizes} = {table_text(values, _number, '{}')};",
        ]
    header = comment_lines([*recipe.header, "Written by peakcore. It is C99, and needs only libm."])
    comment = "/*\n" + "".join(f" * {line}".rstrip() + "\n" for line in header) + " */"
    return comment + expand(_TOP, recipe.features, {}) + "\n".join(lines) + "\n" + code


def _number(value: float) -> str:
    text = f"{value if abs(value) > 1e-37 else 0.0:.8g}"  # a smaller one is not a normal float
    return f"{text}f" if "." in text or "e" in text else f"{text}.0f"


def _nested(code: str) -> str:
    """Indent each loop that is the whole body of the loop over rows before it."""
    lines, done, end = code.split("\n"), [], None
    for before, line in zip(["", *lines], lines, strict=False):
        indent = line[: len(line) - len(line.lstrip())]
        if (
            before.startswith(f"{indent}for (")
            and before.endswith("++)")
            and line.startswith(f"{indent}for (")
        ):
            if line.endswith("{") and end is None:
                end = indent + "}"
            else:
                line = "    " + line
        done.append("    " + line if end is not None and line else line)
        end = None if line == end else end
    return "\n".join(done)
