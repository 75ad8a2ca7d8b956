package api

const (
	maxAnswerSize = 64 << 20
	maxErrorSize  = 64 << 10
	maxEventSize  = 64 << 10

	// The items of all the lists in an answer: about as many as ids fit in one,
	// and fewer in an explanation, where each can take 600 bytes of memory.
	maxAnswerItems, maxExplanationItems = 1 << 20, 1 << 17
)
