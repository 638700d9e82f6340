#include "flux_filter.h"

#include "adaptive_tuning.h"

#define CYCLES RELAY_CYCLES_PER_SAMPLE
#define TURN 0.0490873852f
#define TURN_COS 0.998795456f
#define TURN_SIN 0.0490676743f

/* The deadline is met only with every loop over the states unrolled, and so every index a constant. */
#define INLINE static inline __attribute__((always_inline))
#define EACH(i, first, end) _Pragma("GCC unroll 128") for (int i = (first); i < (end); i++)
#define P(i, j) RELAY_COVARIANCE(f, i, j)
#define TRIANGLE(n) ((n) * ((n) + 1) / 2)

/* Spelt out, a fused multiply-add rounds alike with every compiler. */
INLINE float plus(float sum, float a, float b) { return __builtin_fmaf(a, b, sum); }
INLINE float within_one(float x) { return relay_smaller(relay_larger(x, -1.0f), 1.0f); }

/* Positive floats are in the order of their bits, and integers are quicker to compare. */
INLINE uint32_t bits_of(float x)
{
    union {
        float real;
        uint32_t bits;
    } both = {x};
    return both.bits;
}

void relay_flux_tabulate(relay_flux_model *m)
{
    const float *flux = m->settings->curve_flux_wb.at, *current = m->settings->curve_current_a.at;
    uint32_t last = m->settings->curve_flux_wb.count - 1;
    for (uint32_t k = 0; k <= RELAY_TABLE_POINTS; k++) {
        m->pieces[k].from.bits = UINT32_MAX;
        if (k < last) {
            m->pieces[k].from.wb = relay_abs(flux[k]);
            m->pieces[k].from_a = current[k];
            m->pieces[k].slope = (current[k + 1] - current[k]) / (flux[k + 1] - flux[k]);
        }
    }
}

INLINE float on_curve(const relay_flux_model *m, const relay_curve_piece **on, float flux_wb)
{
    float size = relay_abs(flux_wb);
    uint32_t bits = bits_of(size);
    const relay_curve_piece *piece = *on;
    if (bits < piece[0].from.bits || bits >= piece[1].from.bits) {
        piece = m->pieces;
        EACH (bit, 0, 6) {
            if (piece[RELAY_TABLE_POINTS >> (bit + 1)].from.bits <= bits) {
                piece += RELAY_TABLE_POINTS >> (bit + 1);
            }
        }
        *on = piece;
    }
    float current_a = plus(piece->from_a, piece->slope, size - piece->from.wb);
    return (int32_t)bits_of(flux_wb) >= 0 ? current_a : -current_a;
}

float relay_flux_curve(const relay_flux_model *m, float flux_wb)
{
    const relay_curve_piece *on = m->pieces;
    return on_curve(m, &on, flux_wb);
}

INLINE float core(const relay_flux_model *m, bool scout, const relay_curve_piece **on, float flux_wb, float *slope)
{
    if (scout && relay_abs(flux_wb) > m->reach_wb) {
        *slope = 0.0f;
        return flux_wb >= 0.0f ? m->reach_a : -m->reach_a;
    }
    float current_a = on_curve(m, on, flux_wb);
    *slope = (*on)->slope;
    return current_a;
}

void relay_flux_turn(relay_flux_model *m)
{
    float *h = m->h, slip = TURN * m->slip;
    float turn_cos = TURN_COS - slip * TURN_SIN, turn_sin = TURN_SIN + slip * TURN_COS;
    float cos = h[X_COSINE] * turn_cos - h[X_SINE] * turn_sin, sin = h[X_SINE] * turn_cos + h[X_COSINE] * turn_sin;
    float length = relay_sqrt(cos * cos + sin * sin);
    h[X_COSINE] = cos /= length;
    h[X_SINE] = sin /= length;
    float cos2 = cos * cos - sin * sin, sin2 = 2.0f * cos * sin;
    EACH (k, 0, (RELAY_ALL_STATES - X_HARMONICS) / 2) {
        float turned = cos * cos2 - sin * sin2;
        h[X_HARMONICS + 2 * k + 1] = sin = sin * cos2 + cos * sin2;
        h[X_HARMONICS + 2 * k] = cos = turned;
    }
    m->flux_wb2 = relay_square(FLUX_WANDER_STEPS * m->step_v * m->step_s) + relay_square(KINK_ERROR * m->kink_wb) +
                  relay_square(FLUX_TRAVEL) * m->saturation_wb * relay_abs(m->rise_wb);
    m->loop_rise = 1.0f / (LOOP_WIDTH * m->saturation_wb);
    m->slope_kept = 1.0f / (1.0f + (SLOW_DECAY_PER_S + FAST_DECAY_PER_S) * m->step_s);
    m->phasor_a2 = CYCLES * relay_square(PHASOR_WANDER * m->peak_a);
    m->slope_a2 = CYCLES * relay_square(OFFSET_WANDER_PER_S * m->peak_a);
    m->model_a2 = relay_square(MODEL_ERROR * m->peak_a);
}

INLINE void clear(relay_flux_filter *f, int first, int end)
{
    EACH (i, first, end) {
        f->x[i] = 0.0f;
    }
    EACH (i, TRIANGLE(first), TRIANGLE(end)) {
        f->p[i] = 0.0f;
    }
}

void relay_flux_start_scout(const relay_flux_model *m, relay_flux_filter *f)
{
    clear(f, 0, RELAY_FEW_STATES);
    f->states = RELAY_FEW_STATES;
    f->scout = true;
    f->x[X_SLIP] = m->slip;
    P(X_SLIP, X_SLIP) = relay_square(SLIP_SPREAD);
    f->loop = f->misfit = f->surprise = 0.0f;
    f->on = m->pieces;
    f->weight = 1.0f;
    relay_flux_forget_current(m, f);
}

void relay_flux_forget_current(const relay_flux_model *m, relay_flux_filter *f)
{
    float variance = relay_square(FAULT_RATINGS * m->settings->rated_secondary_a);
    P(X_COSINE, X_COSINE) += variance;
    P(X_SINE, X_SINE) += variance;
    P(X_OFFSET, X_OFFSET) += variance;
    P(X_SLOPE, X_OFFSET) -= DECAY_PER_S * variance;
    P(X_SLOPE, X_SLOPE) += (relay_square(DECAY_PER_S) + relay_square(DECAY_SPREAD_PER_S)) * variance;
}

void relay_flux_doubt_core(const relay_flux_model *m, relay_flux_filter *f)
{
    P(X_GAIN, X_GAIN) = relay_square(GAIN_SPREAD);
    P(X_CURVE, X_CURVE) = relay_square(CURVE_SPREAD);
    P(X_COERCIVE, X_COERCIVE) = relay_square(COERCIVE_SPREAD * m->coercive_a);
    P(X_SLIP, X_SLIP) += relay_square(SLIP_SPREAD);
}

void relay_flux_allow_harmonics(const relay_flux_model *m, relay_flux_filter *f)
{
    if (f->states == RELAY_FEW_STATES) {
        clear(f, RELAY_FEW_STATES, RELAY_ALL_STATES);
        f->states = RELAY_ALL_STATES;
    }
    EACH (i, X_HARMONICS, RELAY_ALL_STATES) {
        P(i, i) += relay_square(HARMONIC_RATINGS * m->settings->rated_secondary_a);
    }
}

INLINE void copy(relay_flux_filter *restrict to, const relay_flux_filter *restrict from, int first, int end)
{
    EACH (i, first, end) {
        to->x[i] = from->x[i];
    }
    EACH (i, TRIANGLE(first), TRIANGLE(end)) {
        to->p[i] = from->p[i];
    }
}

void relay_flux_copy(relay_flux_filter *to, const relay_flux_filter *from)
{
    copy(to, from, 0, RELAY_FEW_STATES);
    if (from->states == RELAY_ALL_STATES) {
        copy(to, from, RELAY_FEW_STATES, RELAY_ALL_STATES);
    }
    to->states = from->states;
    to->scout = from->scout;
    to->loop = from->loop;
    to->misfit = from->misfit;
    to->weight = from->weight;
    to->on = from->on;
}

/* The covariance after state `to` has gained a share of state `source`. */
INLINE void couple(relay_flux_filter *f, int n, int to, int source, float share)
{
    P(to, to) = plus(P(to, to), share, plus(2.0f * P(to, source), share, P(source, source)));
    EACH (i, 0, n) {
        if (i != to) {
            P(to, i) = plus(P(to, i), share, P(source, i));
        }
    }
}

void relay_flux_set(relay_flux_filter *f, float flux_wb)
{
    f->x[X_FLUX] = flux_wb;
    EACH (i, 0, RELAY_ALL_STATES) {
        P(X_FLUX, i) = 0.0f;
    }
}

void relay_flux_commit(
    const relay_flux_model *m, relay_flux_filter *f, float remanence_wb, float swing_wb, float spread_wb)
{
    float slope, before_a = core(m, true, &f->on, f->x[X_FLUX], &slope) + f->loop * f->x[X_COERCIVE];
    f->scout = false;
    relay_flux_set(f, remanence_wb + swing_wb);
    f->loop = within_one(swing_wb * m->loop_rise - relay_flux_curve(m, remanence_wb) / m->coercive_a);
    f->x[X_OFFSET] += core(m, false, &f->on, f->x[X_FLUX], &slope) + f->loop * f->x[X_COERCIVE] - before_a;
    /* As `couple`, for a flux that is tied to no other state. */
    P(X_FLUX, X_FLUX) = relay_square(spread_wb);
    P(X_OFFSET, X_FLUX) = slope * P(X_FLUX, X_FLUX);
    P(X_OFFSET, X_OFFSET) += slope * P(X_OFFSET, X_FLUX);
}

INLINE void predict(const relay_flux_model *restrict m, relay_flux_filter *restrict f, int n)
{
    float *x = f->x;
    float rise = plus(m->rise_wb, x[X_GAIN], m->rise_wb);
    x[X_FLUX] += rise;
    couple(f, n, X_FLUX, X_GAIN, m->rise_wb);
    f->loop = within_one(plus(f->loop, rise, m->loop_rise));

    x[X_OFFSET] = plus(x[X_OFFSET], m->step_s, x[X_SLOPE]);
    couple(f, n, X_OFFSET, X_SLOPE, m->step_s);
    float pull = -SLOW_DECAY_PER_S * FAST_DECAY_PER_S * m->step_s;
    x[X_SLOPE] = m->slope_kept * plus(x[X_SLOPE], pull, x[X_OFFSET]);
    couple(f, n, X_SLOPE, X_OFFSET, pull);
    EACH (i, 0, n) {
        P(X_SLOPE, i) *= m->slope_kept;
    }
    float unsteady = plus(m->slope_a2, CYCLES * relay_square(SLOPE_WANDER), relay_square(x[X_SLOPE]));
    P(X_SLOPE, X_SLOPE) = plus(unsteady, m->slope_kept, P(X_SLOPE, X_SLOPE));

    float lost = f->misfit / plus(f->misfit, m->peak_a, m->peak_a);
    P(X_FLUX, X_FLUX) += plus(m->flux_wb2, lost * (CYCLES * relay_square(FLUX_DOUBT)), relay_square(m->saturation_wb));
    P(X_COERCIVE, X_COERCIVE) += f->misfit * (CYCLES * relay_square(COERCIVE_DOUBT));
    float doubt = f->misfit * (CYCLES * relay_square(CURRENT_DOUBT));
    P(X_OFFSET, X_OFFSET) += doubt;
    P(X_COSINE, X_COSINE) += m->phasor_a2 + doubt;
    P(X_SINE, X_SINE) += m->phasor_a2 + doubt;
    EACH (i, X_HARMONICS, n) {
        P(i, i) += plus(m->harmonic_a2, f->misfit, CYCLES * relay_square(HARMONIC_DOUBT));
    }

    float angle = TURN * (x[X_SLIP] - m->slip);
    x[X_COSINE] = plus(x[X_COSINE], angle, x[X_SINE]);
    x[X_SINE] = plus(x[X_SINE], -angle, x[X_COSINE]);
    couple(f, n, X_COSINE, X_SLIP, TURN * x[X_SINE]);
    couple(f, n, X_SINE, X_SLIP, -TURN * x[X_COSINE]);
}

/* What a vector over the states adds to the primary current. */
INLINE float primary_of(const float *h, const float *v, int n)
{
    float sum = plus(plus(v[X_OFFSET], h[X_COSINE], v[X_COSINE]), h[X_SINE], v[X_SINE]);
    EACH (j, X_HARMONICS, n) {
        sum = plus(sum, h[j], v[j]);
    }
    return sum;
}

/* And what it adds to the secondary current, the flux aside. */
INLINE float secondary_of(const float *h, const float *v, int n, float loop, float core_a)
{
    return plus(plus(primary_of(h, v, n), -loop, v[X_COERCIVE]), -core_a, v[X_CURVE]);
}

INLINE void correct(const relay_flux_model *restrict m, relay_flux_filter *restrict f, int n)
{
    float *x = f->x, ph[RELAY_ALL_STATES], flux = x[X_FLUX], flux_variance = P(X_FLUX, X_FLUX), slope;
    float current = core(m, f->scout, &f->on, flux, &slope);
    EACH (i, 0, n) {
        float row[RELAY_ALL_STATES];
        EACH (j, 0, n) {
            row[j] = P(i, j);
        }
        ph[i] = secondary_of(m->h, row, n, f->loop, current);
    }
    float unexplained = m->measured_a - secondary_of(m->h, x, n, f->loop, current);
    float misfit = f->misfit + m->model_a2;
    float noise = m->noise_a2 + misfit + relay_square(CURVE_ERROR * current);
    float variance = relay_larger(secondary_of(m->h, ph, n, f->loop, current), 0.0f) + noise;

    /* Without this fence, compilers carry the covariance to its update through the stack, a tenth slower. */
    __asm__ volatile("" ::: "memory");
    float missing = unexplained + current;
    if (missing * flux < 0.0f && missing * missing > LEAP_SURPRISE * plus(variance, slope * slope, flux_variance)) {
        float leap = LEAP_DEVIATIONS * relay_sqrt(relay_abs(flux_variance));
        flux += flux >= 0.0f ? leap : -leap;
        current = core(m, f->scout, &f->on, flux, &slope);
    }
    float innovation = 0.0f, spread = 1.0f, tied = 0.0f;
    EACH (iteration, 0, ITERATIONS) {
        if (iteration) {
            flux = plus(x[X_FLUX], tied, innovation / spread);
            current = core(m, f->scout, &f->on, flux, &slope);
        }
        innovation = plus(unexplained + current, slope, x[X_FLUX] - flux);
        tied = plus(ph[X_FLUX], -slope, flux_variance);
        spread = relay_larger(plus(variance, -slope, tied + ph[X_FLUX]), noise);
    }
    float doubt = relay_sqrt(relay_larger(flux_variance - tied * tied / spread, 0.0f)), steeper;
    float bend = core(m, f->scout, &f->on, relay_abs(flux) + doubt, &steeper) - relay_abs(current) - slope * doubt;
    spread += relay_square(BEND_ERROR * bend);

    float surprise = f->surprise = innovation * innovation / spread;
    f->weight *= relay_sqrt(relay_sqrt(m->noise_a2 / spread)) / relay_square(1.0f + surprise / TAIL_SURPRISE);
    float excess = relay_larger(surprise / OUTLIER_SURPRISE, 1.0f), inverse = 1.0f / (spread * excess);
    float pull = innovation * inverse;
    EACH (i, 0, n) {
        ph[i] = plus(ph[i], -slope, P(X_FLUX, i));
    }
    EACH (i, 0, n) {
        x[i] = plus(x[i], ph[i], pull);
        float gain = ph[i] * inverse;
        EACH (j, 0, i + 1) {
            P(i, j) = plus(P(i, j), -gain, ph[j]);
        }
    }

    f->estimate = plus(primary_of(m->h, x, n), misfit, pull);
    if (excess > 1.0f) {
        float slack = relay_square(FLUX_SLACK * m->saturation_wb * slope) + m->noise_a2;
        float real = innovation * innovation / (innovation * innovation + slack);
        f->estimate += real * innovation * (1.0f - 1.0f / excess);
    }
    float growth = MISFIT_RATE * (relay_smaller(surprise, OUTLIER_SURPRISE) - MISFIT_ONSET);
    f->misfit = relay_larger(plus(f->misfit, growth, m->noise_a2 + misfit), 0.0f);
}

void relay_flux_step(const relay_flux_model *restrict m, relay_flux_filter *restrict f)
{
    if (f->states == RELAY_ALL_STATES) {
        predict(m, f, RELAY_ALL_STATES);
        correct(m, f, RELAY_ALL_STATES);
    } else {
        predict(m, f, RELAY_FEW_STATES);
        correct(m, f, RELAY_FEW_STATES);
    }
}
