package api

// Error is the body of every failure.
type Error struct {
	// Status is the HTTP status.
	Status int `json:"-"`
	// Code is for programs, and keeps its meaning: "not_found", "replay".
	Code string `json:"code"`
	// Message is for people.
	Message string `json:"error"`
}

// Error returns the message.
func (e *Error) Error() string { return e.Message }
