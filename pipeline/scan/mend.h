/* Repairs within one row of attenuation. Each adds 1 to `mended` at the cells that it replaces. */
#ifndef TOMOGATE_PIPELINE_SCAN_MEND_H
#define TOMOGATE_PIPELINE_SCAN_MEND_H

#include <stdint.h>

/* Marks in place of a value: no reading; a reading of 0 from a cell that has a dark current; a
 * reading at or below dark. */
#define CELL_UNKNOWN 3e30f
#define CELL_DROPPED 2e30f
#define CELL_STARVED 1e30f

/* Interpolate over marked cells. A starved run too wide to be a fault is an opaque object, and
 * becomes `opaque`, so that it is never smoothed away. */
void mend_holes(float *row, uint16_t *mended, int cells, float opaque);

/* Replace single cells that a stray photon made far brighter than their neighbours. */
void mend_zingers(float *row, uint16_t *mended, int cells);

/* Replace cells lo .. hi - 1 by the line between their neighbours. */
void mend_run(float *row, int cells, int lo, int hi);

#endif
