#include "flux_filter.h"

#include "adaptive_tuning.h"

#define CYCLES (1.0f / RELAY_SAMPLES_PER_CYCLE)
#define TURN 0.0490873852f
#define TURN_COS 0.998795456f
#define TURN_SIN 0.0490676743f

/* The deadline is met only with every loop over the states unrolled, and so every index a constant. */
#define INLINE static inline __attribute__((always_inline))
#define EACH(i, first, end) _Pragma("GCC unroll 16") for (int i = (first); i < (end); i++)
#define P(i, j) f->p[(i) > (j) ? (i) : (j)][(i) > (j) ? (j) : (i)]

INLINE float within_one(float x) { return relay_smaller(relay_larger(x, -1.0f), 1.0f); }

/* The straight piece of the curve that a flux lies on. Most searches end on the piece of the one before. */
typedef struct {
    float from_wb, to_wb, from_a, slope;
} piece;

INLINE float on_curve(const relay_flux_model *m, piece *on, float flux_wb)
{
    float size = relay_abs(flux_wb);
    if (!(size >= on->from_wb && size < on->to_wb)) {
        const float *flux = m->settings->curve_flux_wb.at, *current = m->settings->curve_current_a.at;
        uint32_t last = m->settings->curve_flux_wb.count - 1, low = 0;
        EACH (bit, 0, 6) {
            uint32_t next = low + (RELAY_TABLE_POINTS >> (bit + 1));
            if (next < last && flux[next] <= size) {
                low = next;
            }
        }
        float slope = (current[low + 1] - current[low]) / (flux[low + 1] - flux[low]);
        *on = (piece){flux[low], flux[low + 1], current[low], slope};
    }
    float current_a = on->from_a + on->slope * (size - on->from_wb);
    return flux_wb >= 0.0f ? current_a : -current_a;
}

float relay_flux_curve(const relay_flux_model *m, float flux_wb)
{
    piece on = {0.0f, 0.0f, 0.0f, 0.0f};
    return on_curve(m, &on, flux_wb);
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

INLINE void clear(relay_flux_filter *f, int first, int end)
{
    EACH (i, first, end) {
        f->x[i] = 0.0f;
        EACH (j, 0, i + 1) {
            f->p[i][j] = 0.0f;
        }
    }
}

void relay_flux_start(const relay_flux_model *m, relay_flux_filter *f, float remanence_wb, float swing_wb)
{
    clear(f, 0, RELAY_FEW_STATES);
    f->x[X_FLUX] = remanence_wb + swing_wb;
    P(X_FLUX, X_FLUX) = relay_square(FLUX_SPREAD * m->saturation_wb);
    P(X_GAIN, X_GAIN) = relay_square(GAIN_SPREAD);
    P(X_SLIP, X_SLIP) = relay_square(SLIP_SPREAD);
    P(X_COERCIVE, X_COERCIVE) = relay_square(COERCIVE_SPREAD * m->coercive_a);
    float held = relay_flux_curve(m, remanence_wb) / m->coercive_a;
    f->loop = within_one(swing_wb / (LOOP_WIDTH * m->saturation_wb) - held);
    f->cos = f->weight = 1.0f;
    f->sin = f->misfit = f->surprise = 0.0f;
    relay_flux_forget_current(m, f);
}

void relay_flux_widen(const relay_flux_model *m, relay_flux_filter *f)
{
    clear(f, RELAY_FEW_STATES, RELAY_ALL_STATES);
    P(X_DRIFT, X_DRIFT) = relay_square(DRIFT_STEPS * m->step_v);
    P(X_CURVE, X_CURVE) = relay_square(CURVE_SPREAD);
    EACH (i, X_HARMONICS, RELAY_ALL_STATES) {
        f->p[i][i] = relay_square(HARMONIC_SPREAD * m->peak_a);
    }
}

void relay_flux_copy(relay_flux_filter *to, const relay_flux_filter *from)
{
    EACH (i, 0, RELAY_ALL_STATES) {
        to->x[i] = from->x[i];
        EACH (j, 0, i + 1) {
            to->p[i][j] = from->p[i][j];
        }
    }
    to->cos = from->cos;
    to->sin = from->sin;
    to->loop = from->loop;
    to->misfit = from->misfit;
    to->weight = from->weight;
}

/* The covariance after state `to` has gained a share of state `source`. */
INLINE void couple(relay_flux_filter *f, int n, int to, int source, float share)
{
    P(to, to) += share * (2.0f * P(to, source) + share * P(source, source));
    EACH (i, 0, n) {
        if (i != to) {
            P(to, i) += share * P(source, i);
        }
    }
}

INLINE void predict(const relay_flux_model *restrict m, relay_flux_filter *restrict f, int n)
{
    const bool wide = n == RELAY_ALL_STATES;
    float *x = f->x;
    float rise = (1.0f + x[X_GAIN]) * m->rise_wb - (wide ? m->step_s * x[X_DRIFT] : 0.0f);
    x[X_FLUX] += rise;
    couple(f, n, X_FLUX, X_GAIN, m->rise_wb);
    P(X_FLUX, X_FLUX) +=
        relay_square(FLUX_WANDER_STEPS * m->step_v * m->step_s) + relay_square(KINK_ERROR * m->kink_wb);
    f->loop = within_one(f->loop + rise / (LOOP_WIDTH * m->saturation_wb));

    x[X_OFFSET] += m->step_s * x[X_SLOPE];
    couple(f, n, X_OFFSET, X_SLOPE, m->step_s);
    float pull = -SLOW_DECAY_PER_S * FAST_DECAY_PER_S * m->step_s;
    x[X_SLOPE] += pull * x[X_OFFSET];
    couple(f, n, X_SLOPE, X_OFFSET, pull);
    float kept = 1.0f / (1.0f + (SLOW_DECAY_PER_S + FAST_DECAY_PER_S) * m->step_s);
    x[X_SLOPE] *= kept;
    EACH (i, 0, n) {
        P(X_SLOPE, i) *= kept;
    }
    float unsteady = relay_square(SLOPE_WANDER * x[X_SLOPE]) + relay_square(OFFSET_WANDER_PER_S * m->peak_a);
    P(X_SLOPE, X_SLOPE) = kept * P(X_SLOPE, X_SLOPE) + CYCLES * unsteady;

    float wander = CYCLES * relay_square((wide ? PHASOR_WANDER : EARLY_WANDER) * m->peak_a);
    float lost = CYCLES * f->misfit / (f->misfit + relay_square(m->peak_a));
    P(X_FLUX, X_FLUX) += lost * relay_square(FLUX_DOUBT * m->saturation_wb);
    P(X_GAIN, X_GAIN) += lost * relay_square(GAIN_DOUBT);
    float doubt = f->misfit * (CYCLES * relay_square(CURRENT_DOUBT));
    P(X_OFFSET, X_OFFSET) += doubt;
    P(X_COSINE, X_COSINE) += wander + doubt;
    P(X_SINE, X_SINE) += wander + doubt;
    couple(f, n, X_COSINE, X_SLIP, TURN * x[X_SINE]);
    couple(f, n, X_SINE, X_SLIP, -TURN * x[X_COSINE]);
    if (wide) {
        couple(f, n, X_FLUX, X_DRIFT, -m->step_s);
        EACH (i, X_HARMONICS, n) {
            f->p[i][i] += f->misfit * (CYCLES * relay_square(HARMONIC_DOUBT));
        }
    }
    float slip = TURN * x[X_SLIP];
    float turn_cos = TURN_COS - slip * TURN_SIN, turn_sin = TURN_SIN + slip * TURN_COS;
    float cos = f->cos * turn_cos - f->sin * turn_sin, sin = f->sin * turn_cos + f->cos * turn_sin;
    float length = relay_sqrt(cos * cos + sin * sin);
    f->cos = cos / length;
    f->sin = sin / length;
}

INLINE float primary_of(const relay_flux_filter *f, const float *h, int n)
{
    float primary = f->x[X_OFFSET] + f->cos * f->x[X_COSINE] + f->sin * f->x[X_SINE];
    EACH (j, X_HARMONICS, n) {
        primary += h[j] * f->x[j];
    }
    return primary;
}

INLINE void correct(const relay_flux_model *restrict m, relay_flux_filter *restrict f, int n)
{
    float *x = f->x, h[RELAY_ALL_STATES], ph[RELAY_ALL_STATES];
    piece on = {0.0f, 0.0f, 0.0f, 0.0f};
    float current = on_curve(m, &on, x[X_FLUX]);
    h[X_CURVE] = -current;
    float cos = f->cos, sin = f->sin, cos2 = cos * cos - sin * sin, sin2 = 2.0f * cos * sin;
    EACH (k, 0, (n - X_HARMONICS) / 2) {
        float turned = cos * cos2 - sin * sin2;
        h[X_HARMONICS + 2 * k + 1] = sin = sin * cos2 + cos * sin2;
        h[X_HARMONICS + 2 * k] = cos = turned;
    }
    EACH (i, 0, n) {
        ph[i] = P(X_OFFSET, i) + f->cos * P(X_COSINE, i) + f->sin * P(X_SINE, i) - f->loop * P(X_COERCIVE, i);
        EACH (j, X_CURVE, n) {
            ph[i] += h[j] * P(j, i);
        }
    }
    float variance = ph[X_OFFSET] + f->cos * ph[X_COSINE] + f->sin * ph[X_SINE] - f->loop * ph[X_COERCIVE];
    EACH (j, X_CURVE, n) {
        variance += h[j] * ph[j];
    }
    float misfit = f->misfit, unexplained = m->measured_a - primary_of(f, h, n) + f->loop * x[X_COERCIVE];
    if (n == RELAY_ALL_STATES) {
        unexplained += current * x[X_CURVE];
    } else {
        misfit += relay_square(EARLY_MISFIT * m->peak_a);
    }
    float noise = m->noise_a2 + misfit + relay_square(CURVE_ERROR * current);
    variance = relay_larger(variance, 0.0f) + noise;

    float flux = x[X_FLUX], flux_variance = P(X_FLUX, X_FLUX), innovation = 0.0f, spread = 1.0f;
    EACH (iteration, 0, ITERATIONS) {
        if (iteration) {
            flux = x[X_FLUX] + (ph[X_FLUX] - on.slope * flux_variance) * innovation / spread;
            current = on_curve(m, &on, flux);
        }
        innovation = unexplained + current + on.slope * (x[X_FLUX] - flux);
        spread = relay_larger(variance + on.slope * (on.slope * flux_variance - 2.0f * ph[X_FLUX]), noise);
    }
    float slope = on.slope;
    float doubt = flux_variance - relay_square(ph[X_FLUX] - slope * flux_variance) / spread;
    doubt = relay_sqrt(relay_larger(doubt, 0.0f));
    float bend = on_curve(m, &on, relay_abs(flux) + doubt) - relay_abs(current) - slope * doubt;
    spread += relay_square(BEND_ERROR * bend);

    float surprise = f->surprise = innovation * innovation / spread;
    f->weight *= relay_sqrt(relay_sqrt(m->noise_a2 / spread)) / relay_square(1.0f + surprise / 8.0f);
    float excess = relay_larger(surprise / SURPRISE, 1.0f);
    spread *= excess;
    float pull = innovation / spread, inverse = 1.0f / spread;
    EACH (i, 0, n) {
        ph[i] -= slope * P(X_FLUX, i);
    }
    EACH (i, 0, n) {
        x[i] += ph[i] * pull;
        float gain = ph[i] * inverse;
        EACH (j, 0, i + 1) {
            f->p[i][j] -= gain * ph[j];
        }
    }
    f->estimate = primary_of(f, h, n) + misfit * pull + innovation * (1.0f - 1.0f / excess);
    float growth = MISFIT_RATE * (relay_smaller(surprise, SURPRISE) - MISFIT_ONSET);
    f->misfit = relay_larger(f->misfit + growth * (m->noise_a2 + misfit), 0.0f);
}

void relay_flux_step(const relay_flux_model *restrict m, relay_flux_filter *restrict f)
{
    if (m->wide) {
        predict(m, f, RELAY_ALL_STATES);
        correct(m, f, RELAY_ALL_STATES);
    } else {
        predict(m, f, RELAY_FEW_STATES);
        correct(m, f, RELAY_FEW_STATES);
    }
}
