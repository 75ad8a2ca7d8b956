package authop

import "testing"

func TestNamesReadBack(t *testing.T) {
	for action := Init; action <= Keys; action++ {
		var got Action
		if err := got.UnmarshalText([]byte(action.String())); err != nil || got.String() != action.String() {
			t.Errorf("%s came back as %s, %v", action, got, err)
		}
	}
	var kind Kind
	if err := kind.UnmarshalText([]byte("document")); err != nil || kind != Document {
		t.Errorf("document came back as %s, %v", kind, err)
	}
	if kind.UnmarshalText([]byte("folder")) == nil {
		t.Error("folder is a kind")
	}
}
