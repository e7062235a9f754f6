/* Repairs within one row of attenuation. Each adds 1 to `replaced` at the cells that it replaces.
 */
#ifndef TOMOGATE_PIPELINE_CORRECT_BAD_CELLS_H
#define TOMOGATE_PIPELINE_CORRECT_BAD_CELLS_H

#include <stdint.h>

/* Marks in place of a value: no reading; a reading of 0 from a cell that has a dark current; a
 * reading at or below dark. */
#define CELL_UNKNOWN 3e30f
#define CELL_DROPPED 2e30f
#define CELL_STARVED 1e30f

/* Interpolate over marked cells. A starved run too wide to be a fault is an opaque object, and
 * becomes `opaque`, so that it is never smoothed away. */
void bad_cells_fill(float *row, uint16_t *replaced, int cells, float opaque);

/* In a panel's view, first: fill each marked cell from above and below where its column's run of
 * marks is shorter than its row's, as in a dead row. */
void bad_cells_fill_rows(float *view, uint16_t *replaced, int rows, int cells);

/* Replace single cells that a stray photon made far brighter than their neighbours. */
void bad_cells_remove_zingers(float *row, uint16_t *replaced, int cells);

/* Replace cells lo .. hi - 1 by the line between their neighbours. */
void bad_cells_bridge(float *row, int cells, int lo, int hi);

/* The least attenuation that a direct hit takes away, if it is to be replaced. */
#define ZINGER_DIP 0.08f

#endif
