/* Dual-quaternion skinning in single precision: a vertex moved by a blend of two bones. x holds
   each bone's rotation and dual part, then the weight of the second, then the vertex. */

static void cross(const float *a, const float *b, float *c) {
    for (int k = 0; k < 3; k++) c[k] = a[(k + 1) % 3] * b[(k + 2) % 3] - a[(k + 2) % 3] * b[(k + 1) % 3];
}

void skinning(const float *x, float *y) {
    const float *vertex = x + 17;
    float q[8], inner[3], outer[3];
    for (int k = 0; k < 8; k++) q[k] = x[k] + x[16] * (x[8 + k] - x[k]);
    float scale = 2.0f / (q[0] * q[0] + q[1] * q[1] + q[2] * q[2] + q[3] * q[3]);
    cross(q + 1, vertex, inner);
    for (int k = 0; k < 3; k++) inner[k] = inner[k] + q[0] * vertex[k] + q[5 + k];
    cross(q + 1, inner, outer);
    for (int k = 0; k < 3; k++) y[k] = vertex[k] + scale * (outer[k] + q[0] * q[5 + k] - q[4] * q[1 + k]);
}
