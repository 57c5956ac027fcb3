function [S, info] = cqr_batch(H, G, beta, sigma, options)
%CQR_BATCH  Solve many cubic-quartic problems of one order.
%   [S, INFO] = CQR_BATCH(H, G, BETA, SIGMA) takes H(:, :, k), G(:, k), BETA(k) and SIGMA(k) as
%   problem k of CQR_SOLVE. Each argument may instead be one item for all problems.
%   S(:, k) is a minimizer, and INFO(k) describes it. A bad problem fails alone: it gets NaN, the
%   status 'error' and a message.
%
%   [S, INFO] = CQR_BATCH(H, G, BETA, SIGMA, OPTIONS) takes the fields radius, which may be a
%   vector, and symmetry, and the library's options.
%
%   Example:
%       S = cqr_batch(diag([1 4]), [1; -4], 0, [1 2 4 8])
%
%   See also CQR_SOLVE.
  if nargin < 4
    error('cqr:input', 'cqr_batch needs H, G, beta and sigma');
  elseif nargin < 5
    options = struct();
  end
  [flags, options] = symmetry_flags(options);
  [radius, options] = take_option(options, 'radius', []);
  n = size(H, 1);
  if ndims(H) > 3 || size(H, 2) ~= n || ~ismatrix(G) || size(G, 1) ~= n
    error('cqr:input', 'H has size %s and G has size %s; they must be n x n x count and n x count', ...
          mat2str(size(H)), mat2str(size(G)));
  end
  counts = [size(H, 3), size(G, 2), numel(beta), numel(sigma), max(numel(radius), 1)];
  count = max(counts);
  if any(counts ~= 1 & counts ~= count)
    error('cqr:input', 'the stacks have different lengths: %s', mat2str(counts));
  end
  flags = flags + (counts == 1) * 2 .^ (8:12)';
  [S, info] = run_job('batch', options, [], [count, n, flags], real_array(H, 'H'), ...
                      real_array(G, 'G'), real_array(beta, 'beta'), real_array(sigma, 'sigma'), ...
                      real_array(radius, 'radius'));
end
