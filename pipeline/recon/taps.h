/* Ramp filters as taps on a grid of unit pitch. All are built in space, not by sampling |f|, which
 * would shift every grey level by an amount that depends on the padding. */
#ifndef TOMOGATE_PIPELINE_RECON_TAPS_H
#define TOMOGATE_PIPELINE_RECON_TAPS_H

/* A row of the table of windows; NULL past the last. */
const char *taps_window_name(int index);
int taps_window_named(const char *name);

/* The window of hFBP, which is not in the table. */
enum { TAPS_HILBERT = -1 };

/* taps[d] for 0 <= d < reach */
void taps_fill(float *taps, int reach, int window);

/* The response at each distance to a row that fades from 1 to 0 over `length` cells past the end.
 * `taps` must reach `length` further than `tail`. */
void taps_tail(float *tail, int reach, const float *taps, int length);

#endif
