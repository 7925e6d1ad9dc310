/* The marks for a build without Crout. They do nothing until the audit asks for a probe: then one block
 * has one input moved by a step, and leaves its outputs in that column of its Jacobian. */
int probe_block = -1, probe_column;
double probe_step;

static int probe_rows, probe_columns;
static double probe_outputs[64];

static void crout_begin(void) { probe_rows = probe_columns = 0; }

static void crout_input(const double *x, int count) {
    for (int k = 0; k < count; k++)
        if (probe_columns++ == probe_column && probe_block == 0) ((double *)x)[k] += probe_step;
}

static void crout_output(const double *y, int count) {
    for (int k = 0; k < count; k++) probe_outputs[probe_rows++] = y[k];
}

static void crout_end(double *jac) {
    if (probe_block-- != 0) return;
    for (int k = 0; k < probe_rows; k++) jac[k * probe_columns + probe_column] = probe_outputs[k];
}
