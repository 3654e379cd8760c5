"""The whole-record model behind `analyze`: first estimates, and small networks that mend them."""
