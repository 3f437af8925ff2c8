// Kernels that CUDA does not allow, and one (kind 0) that it does. The launch's budget is the kind.
namespace adn {
struct Realisation {
  unsigned values[32];
};
}  // namespace adn

void advance(adn::Realisation* out, unsigned, unsigned kind, unsigned) {
  const unsigned lane = threadIdx.x, half = lane < 16 ? 0xffffu : 0xffff0000u;
  if (kind == 0)
    out->values[lane] = __ballot_sync(half, lane % 2) + __shfl_sync(half, lane, lane ^ 1);
  if (kind == 1) __ballot_sync(0xfffffffeu, true);
  if (kind == 2 && lane < 31) __syncwarp(0xffffffffu);
  if (kind == 3) __shfl_sync(half, lane, 0);
  if (kind == 4 && lane % 2) __ballot_sync(0xffffffffu, true);
  if (kind == 4 && !(lane % 2)) __ballot_sync(0xffffffffu, true);
  if (kind == 5 && lane) __syncthreads();
}
