#include "pipeline/recon/nn_model.h"

#include <inttypes.h>
#include <jansson.h>
#include <stdlib.h>
#include <string.h>

#include "pipeline/base/hash.h"
#include "pipeline/base/numeric.h"
#include "pipeline/io/text.h"

#define FORMAT "tomogate-nn-hfbp"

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

static json_t *floats_to_json(const float *values, int count)
{
	json_t *array = json_array();

	for (int i = 0; i < count; i++)
		json_array_append_new(array, json_real(values[i]));
	return array;
}

static bool floats_from_json(float *values, int count, const json_t *array)
{
	for (int i = 0; i < count; i++)
		values[i] = (float)json_number_value(json_array_get(array, i));
	return (int)json_array_size(array) == count;
}

/* Under the configuration's own keys, so that a difference can be named. */
static json_t *rig_to_json(const struct recipe *r)
{
	json_t *angles = json_array(), *positions = json_array();
	bool fan = r->rig->geo.beam != BEAM_PARALLEL;

	for (int k = 0; k < r->rig->views; k++) {
		json_array_append_new(angles, json_real(r->rig->poses[k].angle_deg));
		json_array_append_new(positions, json_real(r->rig->poses[k].position_mm));
	}
	json_t *rig = json_pack(
		"{si sf sf sf sf sf si so so}", "detector.cells", r->rig->geo.cells,
		"detector.pitch_mm", r->rig->geo.pitch_mm, "detector.center_cell",
		r->rig->geo.center_cell, "geometry.source_to_axis_mm",
		fan ? r->rig->geo.source_to_axis_mm : 0, "geometry.source_to_detector_mm",
		fan ? r->rig->geo.source_to_detector_mm : 0, "reconstruct.pixel_mm",
		r->grid.pixel_mm, "motion.views", r->rig->views, "motion (angles in degrees)",
		angles, "motion (positions in mm)", positions);

	if (r->rig->geo.rows > 1)
		json_object_set_new(rig, "detector.rows", json_integer(r->rig->geo.rows));
	return rig;
}

static void checksum_of(const json_t *body, char text[17])
{
	char *dump = json_dumps(body, JSON_COMPACT | JSON_SORT_KEYS | JSON_REAL_PRECISION(9));

	snprintf(text, 17, "%016" PRIx64, dump ? hash_text(dump) : 0);
	free(dump);
}

int nn_model_save(const struct nn_model *model, const struct recipe *geo, const char *path,
		  struct error *err)
{
	const struct perceptron *net = &model->net;
	json_t *filters = json_array();
	char checksum[17];

	for (int n = 0; n < net->nodes; n++)
		json_array_append_new(filters, floats_to_json(model->filter[n], NN_KNOTS));

	json_t *body =
		json_pack("{ss si so so so so so}", "format", FORMAT, "version", NN_MODEL_VERSION,
			  "rig", rig_to_json(geo), "filters", filters, "biases",
			  floats_to_json(net->bias, net->nodes), "weights",
			  floats_to_json(net->weight, net->nodes), "output",
			  floats_to_json((float[]){ net->out_bias, net->low, net->span }, 3));

	checksum_of(body, checksum);
	json_object_set_new(body, "checksum", json_string(checksum));

	char *text = json_dumps(body, JSON_INDENT(1) | JSON_REAL_PRECISION(9));
	int status = text ? text_save(path, text, err) : fail(err, ENOMEM, "out of memory");

	free(text);
	json_decref(body);
	return status;
}

/* Recalibrating the centre by a little does not make another rig, nor does rounding. */
#define CENTER_TOLERANCE_CELLS 2
#define ROUNDING 1e-4

static int compare_number(const char *key, const json_t *trained, const json_t *configured,
			  struct error *err)
{
	double a = json_number_value(trained), b = json_number_value(configured);
	double tolerance = !strcmp(key, "detector.center_cell") ? CENTER_TOLERANCE_CELLS
								: ROUNDING * (fabs(a) + 1);

	if (fabs(a - b) <= tolerance)
		return 0;
	return fail(
		err, EINVAL,
		"it was trained for another rig: %s is %g in the model and %g in the configuration",
		key, a, b);
}

static int compare_rigs(const json_t *trained, const struct recipe *geo, struct error *err)
{
	json_t *configured = rig_to_json(geo), *value;
	const char *key;
	int status = 0;

	json_object_foreach (configured, key, value) {
		const json_t *other = json_object_get(trained, key);

		if (!status && !json_is_array(value))
			status = compare_number(key, other, value, err);
		for (size_t k = 0; !status && k < json_array_size(value); k++)
			status = compare_number(key, json_array_get(other, k),
						json_array_get(value, k), err);
	}
	json_decref(configured);
	return status;
}

static int read_body(struct nn_model *model, json_t *body, const struct recipe *geo,
		     struct error *err)
{
	const char *format = "", *stated = "";
	const json_t *filters = json_object_get(body, "filters");
	char expected[32], checksum[17];
	int version = 0;
	float output[3];

	if (json_unpack(body, "{ss si ss}", "format", &format, "version", &version, "checksum",
			&stated) ||
	    strcmp(format, FORMAT) != 0)
		return fail(err, EINVAL, "it is damaged, or is not a model made by tomogate train");
	if (version != NN_MODEL_VERSION)
		return fail(err, EINVAL,
			    "it has format version %d, and this release reads version %d", version,
			    NN_MODEL_VERSION);
	snprintf(expected, sizeof(expected), "%s", stated);
	json_object_del(body, "checksum");
	checksum_of(body, checksum);
	if (strcmp(checksum, expected) != 0)
		return fail(err, EINVAL, "it is damaged: the checksum does not match");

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
	return compare_rigs(json_object_get(body, "rig"), geo, err);
}

int nn_model_load(struct nn_model *model, const struct recipe *geo, const char *path,
		  struct error *err)
{
	char *text;
	json_error_t problem;
	int status = text_load(&text, path, err);

	if (status)
		return status;

	json_t *body = json_loads(text, 0, &problem);

	status = body ? read_body(model, body, geo, err)
		      : fail(err, EINVAL, "it is damaged, or is not a model: line %d: %s",
			     problem.line, problem.text);
	if (status)
		error_prefix(err, "%s", path);
	json_decref(body);
	free(text);
	return status;
}
