/* The constants of compensation/tertiary_adaptive*.py, which explains them. A test holds the two alike. */
#ifndef RELAY_ADAPTIVE_TUNING_H
#define RELAY_ADAPTIVE_TUNING_H

#define FINALISTS 2
#define WIDEST_REMANENCE 0.75f
#define TRIGGER_RATIO 1.5f
#define TRIGGER_STEPS 6
#define GRACE_CYCLES 0.3f
#define DROP_WEIGHT 1e-08f
#define SAME_FLUX 1.0f
#define LEAST_WEIGHT 1e-20f
#define SECOND_GUESS 0.03f
#define WILDEST_RANGES 16
#define HELD_FLUX 0.8f
#define LEAK_S 0.05f
#define STEPS 2048
#define FAULT_RATINGS 5.0f
#define DECAY_SPREAD_PER_S 15.0f
#define FLUX_SPREAD 0.05f
#define GAIN_SPREAD 0.02f
#define COERCIVE_SPREAD 0.2f
#define DRIFT_STEPS 0.3f
#define SLIP_SPREAD 0.01f
#define CURVE_SPREAD 0.0047f
#define HARMONIC_SPREAD 0.00021f
#define PHASOR_WANDER 0.0005f
#define EARLY_WANDER 0.0012f
#define SLOPE_WANDER 0.2f
#define FLUX_WANDER_STEPS 1.2f
#define OFFSET_WANDER_PER_S 0.2f
#define FLUX_DOUBT 0.6f
#define GAIN_DOUBT 0.05f
#define HARMONIC_DOUBT 1.5f
#define CURRENT_DOUBT 2.0f
#define EARLY_MISFIT 0.01f
#define MISFIT_ONSET 3.0f
#define KINK_ERROR 0.4f
#define BEND_ERROR 0.5f
#define CURVE_ERROR 0.01f
#define MISFIT_RATE 0.05f
#define DECAY_PER_S 30.0f
#define SLOW_DECAY_PER_S 15.0f
#define FAST_DECAY_PER_S 40.0f
#define SURPRISE 40.0f
#define LOOP_WIDTH 0.1f
#define ITERATIONS 3

#endif
