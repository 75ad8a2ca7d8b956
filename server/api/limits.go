package api

const (
	maxAnswerSize = 64 << 20
	maxErrorSize  = 64 << 10
	maxEventSize  = 64 << 10
)
