/* A trained NN-hFBP network, and its file. docs/fruit.md gives the format. */
#ifndef TOMOGATE_PIPELINE_RECON_NN_MODEL_H
#define TOMOGATE_PIPELINE_RECON_NN_MODEL_H

#include "pipeline/recipe.h"

/* A node's filter is hFBP's, convolved with a curve that is linear between this many distances.
 * They widen exponentially, which keeps the network small. */
enum { NN_KNOTS = 12, NN_MODEL_VERSION = 1 };

struct nn_model {
	struct perceptron net;
	float filter[MAX_HIDDEN_NODES][NN_KNOTS];
};

/* out = taps convolved with the curve that `weights` describe, each knot's hat having unit area. */
void nn_model_shape(const float *weights, const float *taps, float *out, int reach);

int nn_model_save(const struct nn_model *model, const struct recipe *recipe, const char *path,
		  struct error *err);

/* Refuses a damaged file, and one made for another rig. */
int nn_model_load(struct nn_model *model, const struct recipe *recipe, const char *path,
		  struct error *err);

#endif
