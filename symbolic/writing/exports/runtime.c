// An exported file takes the sections below whose heading names an operation that it uses.

// ---- for: is_number
static double refused(const char **cause, const char *reason)
{
    if (cause) *cause = reason;
    return NAN;
}

// ---- for: min
/* Unlike fmin, it does not hide a NAN. */
static double least(double a, double b) { return isnan(a) || a < b ? a : b; }

// ---- for: max
/* Unlike fmax, it does not hide a NAN. */
static double greatest(double a, double b) { return isnan(a) || a > b ? a : b; }

// ---- for: sign
static double sign(double a) { return a > 0 ? 1.0 : a < 0 ? -1.0 : a; }

// ---- for: same_text
static int same_text(const char *a, const char *b) { return a && b && strcmp(a, b) == 0; }

// ---- for: data
/* From lists of one length, which stand one after another. Both places count from 0. */
static double entry(const double *data, int length, int lists, double position, double list)
{
    if (!(0 <= position && position < length && 0 <= list && list < lists)) return NAN;
    return data[(int)list * length + (int)position];
}

// ---- for: convolution
/* The convolution of exp(-a*u) over the rates a, at a time: the sum of exp(-a*time) divided by the
 * product of b - a over the other rates b, or its limit. Rates that lie close together take a Taylor
 * series of positive terms; the others take the recurrence of divided differences.
 */
static double convolution(double time, int count, const double *rates)
{
    double a[@MOST_RATES] = {0}, value[@MOST_RATES] = {0};
    for (int k = 0; k < count; k++) {
        int place = k;
        if (isnan(rates[k])) return NAN;
        for (; place > 0 && a[place - 1] > rates[k]; place--) a[place] = a[place - 1];
        a[place] = rates[k];
    }
    for (int last = 0; last < count; last++) {
        double series[@TERMS] = {1.0};
        value[last] = exp(-a[last] * time);
        for (int first = last - 1; first >= 0; first--) {
            const double spread = (a[last] - a[first]) * time;
            double term = 0.0, sum = 0.0;
            if (fabs(spread) > @SPREAD) {
                value[first] = (value[first] - value[first + 1]) / (a[last] - a[first]);
                continue;
            }
            for (int order = 0; order < @TERMS; order++) {
                term = series[order] = (series[order] + spread * term) / (order + last - first);
                sum += term;
            }
            value[first] = pow(time, last - first) * value[last] * sum;
        }
    }
    return value[0];
}

// ---- for: column
enum letter { px, qx, lx, dx, Dx, Nx, Sx, Cx, Mx, Rx };
struct columns { double first_age; int rows; double at[Rx + 1][@MOST_ROWS]; };

/* Fill in the commutation columns from px and qx. The last row's rates hold for ever if the sums then
 * converge. Ages without rates add nothing.
 */
static void commute(struct columns *life, double first_age, int rows, double radix, double force)
{
    static const enum letter sums[4][2] = {{Nx, Dx}, {Sx, Nx}, {Mx, Cx}, {Rx, Mx}};
    const double v = exp(-force), staying = v * life->at[px][rows - 1];
    life->first_age = first_age;
    life->rows = rows;
    for (int row = 0; row < rows; row++) {
        const double discount = exp(-force * (first_age + row));
        life->at[lx][row] = row ? life->at[lx][row - 1] * life->at[px][row - 1] : radix;
        life->at[dx][row] = life->at[lx][row] * life->at[qx][row];
        life->at[Dx][row] = life->at[lx][row] * discount;
        life->at[Cx][row] = life->at[dx][row] * discount * v;
    }
    for (int k = 0; k < 4; k++) {
        double total = 0.0;
        for (int row = rows - 1; row >= 0; row--) {
            const double term = life->at[sums[k][1]][row];
            if (!isnan(term)) total += row == rows - 1 && staying < 1 ? term / (1 - staying) : term;
            life->at[sums[k][0]][row] = total;
        }
    }
}

/* An entry at a whole age. Later ages than the last read the last row. */
static double column(const struct columns *life, enum letter letter, double age)
{
    const double row = round(age - life->first_age);
    return row >= 0 ? life->at[letter][row < life->rows ? (int)row : life->rows - 1] : NAN;
}

// ---- for: test
#include <stdio.h>

static int tested(const char *name, double value, double reference, double tolerance)
{
    if (fabs(value - reference) <= tolerance) return 1;
    printf("%s gives %.17g, not %.17g\n", name, value, reference);
    return 0;
}
