#include "pipeline/train/learn.h"

#include <stdlib.h>
#include <string.h>

#include "pipeline/base/fastmath.h"

/* A node's weights, its bias and its weight in the output; the output's bias comes after all nodes.
 */
enum { BIAS = NN_KNOTS, OUT, PER_NODE, MAX_WEIGHTS = MAX_HIDDEN_NODES * PER_NODE + 1 };
enum { BLOCK = 256, PATIENCE = 25, MAX_TRIES = 12, SAMPLES = 4096 };
/* The output spans these multiples of the usual attenuation: enough to tell metal from flesh. */
#define LOWEST (-0.5f)
#define HIGHEST 4.0f
/* The usual attenuation is this quantile of the targets. */
#define USUAL_QUANTILE 0.9
/* The deviation of the filters' first weights, where the others' is 1: it keeps the sigmoids
 * linear. */
#define FIRST_FILTER_SIGMA 0.2f
/* An epoch counts as progress if it leaves less than this share of the best error. */
#define PROGRESS_SHARE 0.9995

struct learner {
	const struct training *training;
	int count;  /* of weights */
	float unit; /* the usual attenuation */
	float mean[NN_KNOTS], whiten[NN_KNOTS][NN_KNOTS];
	float weight[MAX_WEIGHTS], best[MAX_WEIGHTS];
	double normal[MAX_WEIGHTS * MAX_WEIGHTS], slope[MAX_WEIGHTS],
		damped[MAX_WEIGHTS * MAX_WEIGHTS];
	float jacobian[MAX_WEIGHTS + 1][BLOCK]; /* the last row holds the residuals */
};

/* The knots' images are nearly alike. Gram-Schmidt makes inputs of them that are independent. */
static void fit_scales(struct learner *l)
{
	const struct training *s = l->training;
	double covariance[NN_KNOTS][NN_KNOTS] = { { 0 } }, mean[NN_KNOTS] = { 0 },
	       basis[NN_KNOTS][NN_KNOTS] = { { 0 } };
	float targets[SAMPLES];

	for (int i = 0; i < SAMPLES; i++)
		targets[i] = s->training[(size_t)i * s->training_count / SAMPLES].target;
	l->unit = quantile(targets, SAMPLES, USUAL_QUANTILE);
	for (int n = 0; n < s->training_count; n++)
		for (int a = 0; a < NN_KNOTS; a++)
			mean[a] += (double)s->training[n].input[a] / s->training_count;
	for (int n = 0; n < s->training_count; n++)
		for (int a = 0; a < NN_KNOTS * NN_KNOTS; a++)
			covariance[a / NN_KNOTS][a % NN_KNOTS] +=
				(s->training[n].input[a / NN_KNOTS] - mean[a / NN_KNOTS]) *
				(s->training[n].input[a % NN_KNOTS] - mean[a % NN_KNOTS]) /
				s->training_count;
	for (int k = 0; k < NN_KNOTS; k++) {
		double left = covariance[k][k] * (1 + 1e-6);

		basis[k][k] = 1;
		for (int before = 0; before < k; before++) {
			double overlap = 0;

			for (int a = 0; a < NN_KNOTS; a++)
				overlap += basis[before][a] * covariance[a][k];
			for (int a = 0; a < NN_KNOTS; a++)
				basis[k][a] -= overlap * basis[before][a];
			left -= overlap * overlap;
		}
		for (int a = 0; a < NN_KNOTS; a++)
			l->whiten[k][a] = (float)(basis[k][a] /= sqrt(fmax(left, 1e-30)));
		l->mean[k] = (float)mean[k];
	}
}

static void rescale(const struct learner *l, struct example *e, int count)
{
	for (; count; count--, e++) {
		struct example was = *e;

		for (int k = 0; k < NN_KNOTS; k++) {
			e->input[k] = 0;
			for (int a = 0; a <= k; a++)
				e->input[k] += l->whiten[k][a] * (was.input[a] - l->mean[a]);
		}
		e->target = fminf((was.target / l->unit - LOWEST) / (HIGHEST - LOWEST), 1);
	}
}

static float predict(const float *w, int nodes, const struct example *e, float *hidden)
{
	float out = w[nodes * PER_NODE];

	for (int n = 0; n < nodes; n++, w += PER_NODE) {
		float sum = w[BIAS];

		for (int k = 0; k < NN_KNOTS; k++)
			sum += w[k] * e->input[k];
		hidden[n] = fast_sigmoid(sum);
		out += w[OUT] * hidden[n];
	}
	return fast_sigmoid(out);
}

static double error_of(const struct learner *l, const float *w, const struct example *e, int count)
{
	float hidden[MAX_HIDDEN_NODES];
	double squares = 0;

	for (int i = 0; i < count; i++) {
		float off = predict(w, l->training->nodes, &e[i], hidden) - e[i].target;

		squares += off * off;
	}
	return sqrt(squares / count) * (HIGHEST - LOWEST) * l->unit;
}

static void differentiate(struct learner *l, const struct example *e, int column)
{
	float hidden[MAX_HIDDEN_NODES], out = predict(l->weight, l->training->nodes, e, hidden),
					gain = out * (1 - out);

	for (int n = 0; n < l->training->nodes; n++) {
		float inner = gain * l->weight[n * PER_NODE + OUT] * hidden[n] * (1 - hidden[n]);

		for (int k = 0; k < NN_KNOTS; k++)
			l->jacobian[n * PER_NODE + k][column] = inner * e->input[k];
		l->jacobian[n * PER_NODE + BIAS][column] = inner;
		l->jacobian[n * PER_NODE + OUT][column] = gain * hidden[n];
	}
	l->jacobian[l->count - 1][column] = gain;
	l->jacobian[l->count][column] = e->target - out;
}

VECTORISED static float dot(const float *a, const float *b)
{
	float lanes[16] = { 0 }, sum = 0;

	for (int i = 0; i < BLOCK; i += 16)
		for (int k = 0; k < 16; k++)
			lanes[k] += a[i + k] * b[i + k];
	for (int k = 0; k < 16; k++)
		sum += lanes[k];
	return sum;
}

static void gather_normal_equations(struct learner *l)
{
	const struct training *s = l->training;

	memset(l->normal, 0, sizeof(l->normal));
	memset(l->slope, 0, sizeof(l->slope));
	for (int first = 0; first + BLOCK <= s->training_count; first += BLOCK) {
		for (int i = 0; i < BLOCK; i++)
			differentiate(l, &s->training[first + i], i);
		for (int a = 0; a < l->count; a++) {
			l->slope[a] += dot(l->jacobian[a], l->jacobian[l->count]);
			for (int b = 0; b <= a; b++)
				l->normal[b * l->count + a] = l->normal[a * l->count + b] +=
					dot(l->jacobian[a], l->jacobian[b]);
		}
	}
}

/* False if no damping gives a better network. */
static bool step(struct learner *l, double *damping, double *error)
{
	float trial[MAX_WEIGHTS] = { 0 };
	double move[MAX_WEIGHTS];

	gather_normal_equations(l);
	for (int tries = 0; tries < MAX_TRIES; tries++, *damping *= 4) {
		memcpy(l->damped, l->normal, sizeof(l->normal));
		memcpy(move, l->slope, sizeof(move));
		for (int a = 0; a < l->count; a++)
			l->damped[a * l->count + a] += *damping;
		if (solve_spd(l->damped, move, l->count))
			continue;
		for (int a = 0; a < l->count; a++)
			trial[a] = l->weight[a] + (float)move[a];
		double after =
			error_of(l, trial, l->training->training, l->training->training_count);

		if (after < *error) {
			memcpy(l->weight, trial, sizeof(trial));
			*error = after;
			*damping /= 3;
			return true;
		}
	}
	return false;
}

/* The whitening goes into the filters. */
static void export_model(const struct learner *l, struct nn_model *model)
{
	*model = (struct nn_model){ .net = { .nodes = l->training->nodes,
					     .out_bias = l->best[l->count - 1],
					     .low = LOWEST * l->unit,
					     .span = (HIGHEST - LOWEST) * l->unit } };
	for (int n = 0; n < model->net.nodes; n++) {
		const float *w = l->best + n * PER_NODE;

		model->net.weight[n] = w[OUT];
		model->net.bias[n] = w[BIAS];
		for (int a = 0; a < NN_KNOTS; a++) {
			for (int k = 0; k < NN_KNOTS; k++)
				model->filter[n][a] += w[k] * l->whiten[k][a];
			model->net.bias[n] -= model->filter[n][a] * l->mean[a];
		}
	}
}

static double train(struct learner *l)
{
	const struct training *s = l->training;
	struct rng rng = rng_stream(s->seed, 0);
	double damping = 10, best = INFINITY;

	for (int a = 0; a < l->count; a++)
		l->weight[a] =
			(a % PER_NODE < NN_KNOTS ? FIRST_FILTER_SIGMA : 1) * rng_normal(&rng);
	double error = error_of(l, l->weight, s->training, s->training_count);

	for (int epoch = 1, since = 0;
	     epoch <= s->epochs && since < PATIENCE && step(l, &damping, &error); epoch++) {
		double validation = error_of(l, l->weight, s->validation, s->validation_count);

		since = validation < PROGRESS_SHARE * best ? 0 : since + 1;
		if (validation < best) {
			best = validation;
			memcpy(l->best, l->weight, sizeof(l->best));
		}
		s->progress(epoch, error, validation);
	}
	return best;
}

int learn_model(struct nn_model *model, double *validation_error, const struct training *training,
		struct error *err)
{
	struct learner *l = calloc(1, sizeof(*l));

	if (!l)
		return fail(err, ENOMEM, "out of memory");
	l->training = training;
	l->count = training->nodes * PER_NODE + 1;
	fit_scales(l);
	*validation_error = INFINITY;
	if (l->unit > 0) {
		rescale(l, training->training, training->training_count);
		rescale(l, training->validation, training->validation_count);
		*validation_error = train(l);
		export_model(l, model);
	}
	free(l);
	return isfinite(*validation_error)
		       ? 0
		       : fail(err, EDOM,
			      "there is nothing to learn: the slices are empty, or nearly so");
}
