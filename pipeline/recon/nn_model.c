#include "pipeline/recon/nn_model.h"

#include <inttypes.h>
#include <jansson.h>
#include <stdlib.h>
#include <string.h>

#include "pipeline/base/numeric.h"
#include "pipeline/io/model_file.h"

static const struct model_format format = { "tomogate-nn-hfbp", NN_MODEL_VERSION, "train" };

/* The last one only closes the hat before it. */
static const int knots[NN_KNOTS + 1] = { 0, 1, 2, 3, 4, 6, 8, 12, 16, 32, 64, 128, 256 };

void nn_model_shape(const float *weights, const float *taps, float *out, int reach)
{
	memset(out, 0, reach * sizeof(float));
	for (int k = 0; k < NN_KNOTS; k++) {
		int before = k ? knots[k - 1] : -1, at = knots[k], after = knots[k + 1];

		for (int e = before + 1; e < after; e++) {
			float hat = e < at ? (float)(e - before) / (float)(at - before)
					   : (float)(after - e) / (float)(after - at);
			float height = weights[k] * hat / (float)(after - before);

			for (int d = 0; d < reach; d++)
				out[d] += height * (taps[d + e] + taps[abs(d - e)]);
		}
	}
}

int nn_model_save(const struct nn_model *model, const struct recipe *recipe, const char *path,
		  struct error *err)
{
	const struct perceptron *net = &model->net;
	json_t *body = model_file_begin(format, recipe), *filters = json_array();

	for (int n = 0; n < net->nodes; n++)
		json_array_append_new(filters, floats_to_json(model->filter[n], NN_KNOTS));
	json_object_set_new(body, "filters", filters);
	json_object_set_new(body, "biases", floats_to_json(net->bias, net->nodes));
	json_object_set_new(body, "weights", floats_to_json(net->weight, net->nodes));
	json_object_set_new(body, "output",
			    floats_to_json((float[]){ net->out_bias, net->low, net->span }, 3));
	return model_file_save(body, path, err);
}

static int read_body(struct nn_model *model, const json_t *body, struct error *err)
{
	const json_t *filters = json_object_get(body, "filters");
	float output[3];
	int nodes = (int)json_array_size(filters);
	bool whole = nodes > 0 && nodes <= MAX_HIDDEN_NODES && nodes % BACKPROJECT_CHANNELS == 0 &&
		     floats_from_json(model->net.bias, nodes, json_object_get(body, "biases")) &&
		     floats_from_json(model->net.weight, nodes, json_object_get(body, "weights")) &&
		     floats_from_json(output, 3, json_object_get(body, "output"));

	for (int n = 0; whole && n < nodes; n++)
		whole = floats_from_json(model->filter[n], NN_KNOTS, json_array_get(filters, n));
	if (!whole)
		return fail(err, EINVAL, "it is damaged: the network is incomplete");
	model->net.nodes = nodes;
	model->net.out_bias = output[0];
	model->net.low = output[1];
	model->net.span = output[2];
	return 0;
}

int nn_model_load(struct nn_model *model, const struct recipe *recipe, const char *path,
		  struct error *err)
{
	json_t *body;
	int status = model_file_load(&body, format, path, err);

	if (!status && ((status = read_body(model, body, err)) ||
			(status = model_file_check_rig(body, recipe, true, err))))
		error_prefix(err, "%s", path);
	json_decref(body);
	return status;
}
