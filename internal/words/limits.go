package words

import "time"

const (
	// maxExamples bounds the ops that one sentence or one command names.
	maxExamples = 8
	// expiryNotice is how long before and after its end a grant is pointed out.
	expiryNotice = 7 * 24 * time.Hour
)
