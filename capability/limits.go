package capability

// The limits on a caveat as text. They bound what reading one costs, and are
// well above what an op can carry.
const (
	maxCaveatText   = 2 << 20
	maxCaveatValues = 4096
)
