% A closed loop in Octave. Run it from the root of a clone, with `cellswap serve` running.
url = "http://127.0.0.1:8000/v1/networks/octave-loop";

function reply = send(method, url, file)
  [failed, text] = system(sprintf('curl -sS --fail-with-body -X %s --data-binary "@%s" "%s"', method, file, url));
  if failed, error("cellswap: %s", text); end
  reply = jsondecode(text);
end

network = send("PUT", url, "examples/network.json");
K = numel(network.users); J = numel(network.base_stations); N = 4; M = 16;
loss_db = 100 + 30 * rand(1, 1, K, J);
file = [tempname() ".mat"];
for t = 1:20
  H = 10 .^ (-loss_db / 20) .* complex(randn(N, M, K, J), randn(N, M, K, J)) / sqrt(2);
  save("-v6", file, "H");
  decision = send("POST", [url "/slots?axes=nmkj"], file);
  station = decision.activation' + 1  % apply it here
  loss_db += 2 * randn(size(loss_db));  % and step your emulator
end
delete(file);
