function [s, info] = cqr_solve(H, g, beta, sigma, options)
%CQR_SOLVE  Find and certify every global minimizer of a cubic-quartic model.
%   [S, INFO] = CQR_SOLVE(H, G, BETA, SIGMA) minimizes
%
%       f0 + G'*s + s'*H*s/2 + (BETA/6)*|s|^3 + (SIGMA/4)*|s|^4.
%
%   H is a symmetric matrix, full or sparse, or a function handle that returns H*x.
%   S is one minimizer, or [] if the model is unbounded. INFO.status is 'optimal' only if S is
%   certified. INFO also has value, lower_bound, sdp_value, tight, minimizer_count (Inf for a
%   continuum), certificate and minimizer_sets: each is every center + basis*t of its radius.
%
%   [S, INFO] = CQR_SOLVE(H, G, BETA, SIGMA, OPTIONS) takes a struct with any of these fields:
%
%       W         the weight of the norm |s| = sqrt(s'*W*s): a matrix, or its diagonal
%       radius    adds the constraint |s| <= radius
%       f0        the constant term
%       symmetry  'check' (the default), 'average', 'lower' or 'upper'
%
%   and the library's options, such as tol, method, device, threads and time_limit.
%   Errors have the identifiers cqr:input, cqr:memory, cqr:device, cqr:numerical and cqr:callback.
%
%   Example:
%       [s, info] = cqr_solve(diag([0 4]), [0; -4], -16, 4)
%
%   See also CQR_BATCH, CQR_SDP.
  if nargin < 4
    error('cqr:input', 'cqr_solve needs H, g, beta and sigma');
  elseif nargin < 5
    options = struct();
  end
  [flags, options] = symmetry_flags(options);
  [W, options] = take_option(options, 'W', []);
  [radius, options] = take_option(options, 'radius', []);
  [f0, options] = take_option(options, 'f0', 0);
  n = numel(g);
  scalars = [flags, real_array(beta, 'beta', 1), real_array(sigma, 'sigma', 1), ...
             real_array(f0, 'f0', 1)];
  parts = [matrix_parts(H, 'H', n), matrix_parts(W, 'W', n)];
  [s, info] = run_job('solve', options, H, parts{:}, real_array(g, 'g', n), scalars, ...
                      real_array(radius, 'radius', ~isempty(radius)));
end

function parts = matrix_parts(A, name, n)
% The form, as cqr_mex.c numbers it, and the values, rows and columns of the transpose.
  is_weight = strcmp(name, 'W');
  if is_weight && isempty(A)
    parts = {0, [], [], []};
  elseif is_weight && isvector(A) && numel(A) == n
    parts = {3, real_array(A, name), [], []};
  elseif ~is_weight && isa(A, 'function_handle')
    parts = {4, [], [], []};
  elseif ~isequal(size(A), [n, n])
    error('cqr:input', '%s has size %s, but g has %d entries', name, mat2str(size(A)), n);
  elseif issparse(A)
    [rows, columns, values] = find(A);
    parts = {2, real_array(values, name), columns - 1, rows - 1};
  else
    parts = {1, real_array(A, name), [], []};
  end
end
