function [flags, options] = symmetry_flags(options)
%SYMMETRY_FLAGS  The library reads by rows, so it sees the transpose, and the triangles change places.
  [word, options] = take_option(options, 'symmetry', 'check');
  codes = [0, 1, 4, 2];
  flags = codes(strcmp(word, {'check', 'average', 'lower', 'upper'}));
  if isempty(flags)
    error('cqr:input', 'options.symmetry must be check, average, lower or upper');
  end
end
