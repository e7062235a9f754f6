/* Training examples for NN-hFBP: for a pixel of a true slice, what each knot's filter makes of that
 * slice's simulated scan. A node is a weighted sum of those, so no more needs to be reconstructed.
 */
#ifndef TOMOGATE_TRAIN_EXAMPLES_H
#define TOMOGATE_TRAIN_EXAMPLES_H

#include "pipeline/base/arena.h"
#include "pipeline/base/rng.h"
#include "pipeline/recon/nn_model.h"

struct example {
	float input[NN_KNOTS], target;
};

struct examples;

/* `noise` is that of attenuation in air. NULL on failure. */
struct examples *examples_create(const struct recipe *recipe, double noise, struct backend *be,
				 struct arena *arena);

/* Draw `count` examples, most from inside the object, from the slice's eight turns and mirrors. */
void examples_draw(struct examples *e, struct example *out, int count, const float *slice,
		   struct rng *rng);

#endif
