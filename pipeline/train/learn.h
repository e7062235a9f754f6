/* Fitting the network to examples, by Levenberg-Marquardt as in Janssens et al. */
#ifndef TOMOGATE_TRAIN_LEARN_H
#define TOMOGATE_TRAIN_LEARN_H

#include "pipeline/train/examples.h"

struct training {
	struct example *training, *validation; /* both are rescaled in place */
	int training_count, validation_count;
	int nodes, epochs;
	uint64_t seed;
	/* After each epoch, with RMS errors in 1/mm. */
	void (*progress)(int epoch, double training_error, double validation_error);
};

/* Gives the network that did best on the validation examples, and that error. */
int learn_model(struct nn_model *model, double *validation_error, const struct training *training,
		struct error *err);

#endif
