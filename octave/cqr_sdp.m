function [x, y, info] = cqr_sdp(A, b, c, K, options)
%CQR_SDP  Solve a semidefinite program that is given by SeDuMi's arguments.
%   [X, Y, INFO] = CQR_SDP(A, B, C, K) minimizes C'*x subject to A*x = B, with x in the cone K.
%   x holds K.f free variables, K.l nonnegative ones, second-order cones of the lengths K.q, and
%   semidefinite blocks of the orders K.s, each by columns. A may be transposed, and a square A
%   is, as in SeDuMi: the constraints are then A'*x = B, with the warning cqr:square.
%   Other fields of K, such as YALMIP's, must ask for nothing.
%
%   INFO.status is 'optimal' only if each row and entry, and INFO.dimacs_errors, meet the
%   tolerance. INFO.worst_error is the largest of those errors, and INFO.message says why it is too
%   large, and what to try. INFO.z is C - A'*Y.
%   The low-rank method gives INFO.factor, with a row for each index of each block; a
%   block is R*R' for its rows R, and X may then be [].
%
%   [X, Y, INFO] = CQR_SDP(A, B, C, K, OPTIONS) takes the library's options, such as tol (1e-4),
%   method and time_limit, as the fields of a struct.
%
%   Example:
%       x = cqr_sdp([1 0 0 0; 0 0 0 1], [1; 1], [0; 1; 1; 0], struct('s', 2))
%
%   See also CQR_SOLVE.
  if nargin < 4 || ~isstruct(K)
    error('cqr:input', 'cqr_sdp needs A, b, c and the struct K');
  elseif nargin < 5
    options = struct();
  end
  [~, options] = take_option(options, '', []);
  [cones, orders] = blocks_of(K);
  sizes = orders .^ (1 + (cones == 0));
  m = numel(b);
  if ~isequal(size(A), [m, sum(sizes)]) || m == sum(sizes)
    A = A.';
  end
  if ~isequal(size(A), [m, sum(sizes)]) || numel(c) ~= sum(sizes)
    error('cqr:input', 'K has %d variables and b has %d entries, and A or c does not fit them', ...
          sum(sizes), m);
  end
  if m == sum(sizes) && m > 1
    warning('cqr:square', 'A is square, so it is read as SeDuMi reads it: the constraints are A''x = b');
  end
  [at, constraint, value] = find([sparse(c(:)), sparse(A).']);
  starts = cumsum([0; sizes]);
  [~, block] = histc(at(:) - 1, starts);
  place = at(:) - 1 - starts(block);
  row = mod(place, orders(block));
  column = row + (cones(block) == 0) .* (floor(place ./ orders(block)) - row);
  value = real_array(value(:), 'A and c') ./ (1 + (row ~= column));  % the library adds the mirror
  [x, info] = run_job('sdp', options, [], cones, orders, real_array(b, 'b', m), ...
                      [constraint(:) - 2, block - 1, row, column, value]');
  y = info.y;
  info = rmfield(info, 'y');
  info.factor = info.factor';
end

function [cones, orders] = blocks_of(K)
% The cones are numbered as in cqr_sdp.h.
  cones = zeros(0, 1);
  orders = zeros(0, 1);
  for kind = {'f', 'l', 'q', 's'; 2, 1, 3, 0}
    [given, K] = take_option(K, kind{1}, []);
    given = real_array(given(:), ['K.' kind{1}]);
    if any(given < 0 | given ~= round(given))
      error('cqr:input', 'K.%s must hold whole numbers', kind{1});
    end
    orders = [orders; given(given > 0)];
    cones(end + 1:numel(orders), 1) = kind{2};
  end
  for name = fieldnames(K)'
    if ~asks_for_nothing(name{1}, K.(name{1}), given)
      error('cqr:input', 'K.%s is not supported: only K.f, K.l, K.q and K.s are', name{1});
    end
  end
end

function idle = asks_for_nothing(name, value, semidefinite)
% YALMIP gives each semidefinite block a largest rank, which is its order unless it is limited.
  if isstruct(value)
    parts = struct2cell(value);
    idle = all(cellfun('isempty', parts(:)));
  elseif ~isnumeric(value) && ~islogical(value) || ~isreal(value)
    idle = isempty(value);
  elseif any(strcmp(name, {'rank', 'dualrank'}))
    orders = [semidefinite(:); zeros(numel(value), 1)];
    idle = all(value(:) >= orders(1:numel(value)));
  else
    idle = all(value(:) == 0);
  end
end
